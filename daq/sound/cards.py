"""Which cards there are, and which of their channels a run uses."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from daq.device import DeviceError, DeviceRequest

LOWEST_RATE_HZ = 100.0  # the low-pass waits for 16 samples, and a stop waits with it
Side = Literal["input", "output"]


@dataclass(frozen=True)
class SoundOptions:
    """The keys of [daq.sound], which says what each means."""

    card: str = ""
    output_card: str = ""
    input_volts: float | None = None
    output_volts: float | None = None
    input_high_pass: float | None = None
    output_high_pass: float | None = None
    loopback_output: str = ""
    loopback_input: str = ""
    latency: float | None = None
    buffer: float = 0.1


@dataclass(frozen=True)
class Card:
    """A card under one driver. Windows lists a card's inputs and its outputs as two."""

    name: str
    driver: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    rate_hz: float  # its usual one
    plays_system_sounds: bool = False

    @property
    def label(self) -> str:
        """What names it among all cards."""
        return f"{self.name}, {self.driver}"

    @property
    def remark(self) -> str:
        """What a list of cards says of it."""
        return "Plays the system's sounds" if self.plays_system_sounds else ""


@dataclass(frozen=True)
class Wiring:
    """Cards by their place in the list, and channels counted from 0."""

    input_card: int
    inputs: tuple[int, ...]
    output_card: int | None = None
    output: int | None = None
    loopback: tuple[int, int] | None = None  # output and input


def terminals(side: Side, count: int) -> tuple[str, ...]:
    """The names of a card's channels, numbered as on its panel."""
    return tuple(f"{side.removesuffix('put')}{number + 1}" for number in range(count))


def wire(options: SoundOptions, request: DeviceRequest, cards: Sequence[Card]) -> Wiring:
    """The cards and channels for a request, or DeviceError for what no card can do."""
    _check_settings(options, request)
    source = _find_card(cards, options.card, "input")
    uses = [(each.terminal, f"the terminal of channel {each.name!r}") for each in request.inputs]
    if request.output is None:
        return Wiring(source, _find_channels(cards[source], "input", uses))
    sink = _find_card(cards, options.output_card or options.card, "output")
    if cards[source].driver != cards[sink].driver:
        raise DeviceError(
            f"{cards[source].label} and {cards[sink].label} have different drivers; choose both under one"
        )
    plays = [(request.output, "output in [daq]")]
    if has_loopback := bool(options.loopback_output or options.loopback_input):
        uses.append((options.loopback_input, "loopback_input in [daq.sound]"))
        plays.append((options.loopback_output, "loopback_output in [daq.sound]"))
    inputs, outputs = (
        _find_channels(cards[source], "input", uses),
        _find_channels(cards[sink], "output", plays),
    )
    loopback = (outputs[-1], inputs[-1]) if has_loopback else None
    return Wiring(source, inputs[: len(request.inputs)], sink, outputs[0], loopback)


def _check_settings(options: SoundOptions, request: DeviceRequest) -> None:
    problems = []
    if not options.input_volts:
        problems.append(
            "set input_volts in [daq.sound]: the peak voltage at which the card's inputs are full"
        )
    if request.output is not None and not options.output_volts:
        problems.append(
            "set output_volts in [daq.sound]: the peak voltage that the card's output gives at most"
        )
    if request.output is not None and request.neutral_volts:
        problems.append("a sound card cannot hold a steady voltage; remove neutral from [daq]")
    if request.rate_hz < LOWEST_RATE_HZ:
        problems.append(f"so low a rate would delay a stop; set rate in [daq] to {LOWEST_RATE_HZ:g} or more")
    for each in request.inputs:
        if each.iepe:
            problems.append(
                f"a sound card has no IEPE supply; give {each.name!r} a conditioner, and remove iepe"
            )
        if each.wiring != "default":
            problems.append(f"a sound card has no choice of wiring; remove it from channel {each.name!r}")
        if options.input_volts and (each.range_volts or 0) > options.input_volts:
            problems.append(
                f"channel {each.name!r} asks for {each.range_volts:g} V, and the card's inputs are full at "
                f"{options.input_volts:g} V; remove its range"
            )
    if problems:
        raise DeviceError("\n".join(problems))


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text.casefold()))


def _find_card(cards: Sequence[Card], wanted: str, side: Side) -> int:
    """The one card whose label has all these words. Never the default, which plays the system's sounds."""
    able = {index: card.label for index, card in enumerate(cards) if getattr(card, f"{side}s")}
    if not able:
        raise DeviceError(f"no sound card has an {side}; check its cable, and that programs may use it")
    found = [index for index, label in able.items() if label == wanted] or [
        index for index, label in able.items() if _words(wanted) and _words(wanted) <= _words(label)
    ]
    if len(found) == 1:
        return found[0]
    cause = f"{len(found) or 'no'} sound cards with an {side} match {wanted!r}"
    key = "card" if side == "input" else "output_card"
    choices = "; ".join(repr(able[index]) for index in found or able)
    raise DeviceError(
        f"{cause if wanted else 'no sound card is named'}; set {key} in [daq.sound] to one of: {choices}"
    )


def _find_channels(card: Card, side: Side, uses: Sequence[tuple[str, str]]) -> tuple[int, ...]:
    """The channel of each terminal; `uses` pairs it with the setting that names it."""
    known, taken = getattr(card, f"{side}s"), dict[str, str]()
    for terminal, key in uses:
        name = terminal.strip().casefold()
        if name not in known:
            raise DeviceError(
                f"{key} is {terminal!r}, but {card.name} has {known[0]} to {known[-1]}; name one"
            )
        if name in taken:
            raise DeviceError(f"{name} is both {taken[name]} and {key}; give each its own")
        taken[name] = key
    return tuple(map(known.index, taken))
