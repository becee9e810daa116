"""What passes between a run and the process that holds the card, beside arrays of volts."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

START, SILENT, END = "start", "silent", "end"
PATIENCE_S = 5.0  # a card that brings nothing for so long is gone


@dataclass(frozen=True)
class Fade:
    """Asks for a fade to 0 V; the answer is SILENT."""

    seconds: float


@dataclass(frozen=True)
class RanDry:
    """The output has used up its queue, and fades. The inputs go on."""


def send(pipe: IO[bytes], message: object) -> None:
    """Send a message. That the other side has gone shows in `received`."""
    with suppress(OSError, ValueError):
        pickle.dump(message, pipe)
        pipe.flush()


def received(pipe: IO[bytes]) -> Iterator[Any]:
    """Each message, and END once the other side has gone."""
    with suppress(OSError, ValueError, EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)
    yield END
