"""What the input and output tasks have in common."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

from nidaqmx.constants import DigitalWidthUnits
from nidaqmx.errors import DaqWarning

from daq.ni.errors import optional


def filter_delay_s(channel: Any, side: Literal["ai", "ao"], rate_hz: float) -> float | None:
    """The delay of a converter's digital filter, or None where the driver does not tell it."""
    delay = optional(lambda: getattr(channel, f"{side}_filter_delay"), None)
    units = optional(lambda: getattr(channel, f"{side}_filter_delay_units"), None)
    seconds = {DigitalWidthUnits.SECONDS: 1.0, DigitalWidthUnits.SAMPLE_CLOCK_PERIODS: 1 / rate_hz}
    return None if delay is None or units not in seconds else float(delay * seconds[units])


def release(task: Any) -> None:
    """Stop and close a task, whatever has become of its device."""
    with suppress(Exception):  # stopping repeats the error that ended the task
        task.stop()
    with suppress(Exception):
        task.close()


@contextmanager
def driver_warnings(notes: list[str]) -> Iterator[None]:
    """Add the driver's warnings to `notes`, since a window never shows Python's."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DaqWarning)
        yield
    for warning in caught:
        if not isinstance(warning.message, DaqWarning):
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
        elif (note := "NI-DAQmx: " + " ".join(str(warning.message).split())) not in notes:
            notes.append(note)
