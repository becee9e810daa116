"""The loops of a component test, as measured and as replayed."""

from dataclasses import replace

from labid.results import Replay
from labid.rig import Rig
from labid.rig.numbers import value_of
from labid.signals.loops import cycles_of
from labid.types import Array


def loops(rig: Rig, replay: Replay) -> tuple[Array, Array, Array]:
    """The (samples,) drift (m), and the measured and the model's force (N), less the sensors' gains."""
    stroke = next(each for each in rig.channels if each.imposed)
    drift, force, model_force = (
        values[:, replay.names.index(channel.name)] / value_of(channel.gain, replay.parameters, 1.0)
        for values, channel in (
            (replay.measured, stroke),
            (replay.measured, rig.observed[0]),
            (replay.response.channels, rig.observed[0]),
        )
    )
    return drift, force, model_force


def with_cycles(rig: Rig, replay: Replay) -> Replay:
    """The replay with its cycles, if the rig is a component test."""
    return replace(replay, cycles=cycles_of(replay.time, *loops(rig, replay))) if rig.is_imposed else replay
