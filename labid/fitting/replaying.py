"""Replay an excerpt with given values, and measure how far each channel is off."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from labid.errors import FilterError
from labid.fitting.drifting import wanders
from labid.fitting.excerpt import Excerpt
from labid.fitting.simulation import Replayer
from labid.model.response import Responder
from labid.results import Replay, ReplayError, Response, join_rows
from labid.signals.slow import MOST_POINTS, slow_part
from labid.types import Array, Progress

MOST_ROWS = 200_000  # of a history that is kept


def _first_point(excerpt: Excerpt, progress: Progress) -> tuple[Replayer, Array]:
    report = partial(progress, "finding the first state")
    replayer = Replayer(excerpt, {}, offsets=not excerpt.has_rest)
    found = replayer.with_first_state({}, report)
    if replayer.offset_names:
        found |= replayer.objective(found, replayer.offset_names).fit(report).named
        found = replayer.with_first_state(found, report)
    return replayer, replayer.point(found)


def _responses(
    replayer: Replayer, point: Array, progress: Progress
) -> Iterator[tuple[Array, Response, Array]]:
    """For each block: its sample numbers, the response, and the measured samples."""
    record, respond = replayer.excerpt.record, Responder(replayer.setup.model)
    for piece, path in replayer.passes.path(point):
        progress("replaying", piece.first / record.samples)
        blown = ~(np.abs(path) < 1e100).all(axis=1)
        if blown.any():
            time_s = record.start_s + (piece.first + blown.argmax()) / record.rate_hz
            raise FilterError(
                f"{record.label}: the replay blows up at {time_s:.3f} s, so the model is unstable with "
                "these parameters; check their values and ranges"
            )
        samples, response = piece.first + np.arange(len(path), dtype=float), respond(path, piece.block)
        response.channels[:] += replayer.drifting.of_inputs(samples)
        yield samples, response, record.values[piece.first : piece.first + len(path)]


def _slow_errors(replayer: Replayer, point: Array, progress: Progress) -> dict[int, Callable[[Array], Array]]:
    """The slow part of the error in each column that wanders."""
    system, record, spacing = replayer.excerpt.system, replayer.excerpt.record, replayer.drifting.spacing
    columns = [
        column for column in replayer.setup.model.output_columns if wanders(system, system.sensors[column])
    ]
    if not columns:
        return {}
    stride = max(min(math.ceil(record.samples / MOST_POINTS), int(spacing // 16)), 1)
    errors = np.concatenate(
        [
            (measured - response.channels)[-int(samples[0]) % stride :: stride, columns]
            for samples, response, measured in _responses(replayer, point, progress)
        ]
    )
    places = np.arange(len(errors), dtype=float) * stride
    return {column: slow_part(places, each, spacing) for column, each in zip(columns, errors.T, strict=True)}


def replay_excerpt(excerpt: Excerpt, values: Mapping[str, float], progress: Progress) -> Replay:
    """Replay a window with these values of the unknowns."""
    system, record = excerpt.system.fix(values), excerpt.record
    replayer, point = _first_point(replace(excerpt, system=system), progress)
    slow, stride = _slow_errors(replayer, point, progress), -(-record.samples // MOST_ROWS)
    responses: list[Response] = []
    count, squared_error, deviation, squared_deviation = np.zeros((4, len(system.sensors)))
    for samples, response, measured in _responses(replayer, point, progress):
        for column, spline in slow.items():
            response.channels[:, column] += spline(samples)
        count += np.isfinite(measured).sum(axis=0)
        squared_error += np.nansum((measured - response.channels) ** 2, axis=0)
        deviation += np.nansum(measured - excerpt.statistics[0], axis=0)
        squared_deviation += np.nansum((measured - excerpt.statistics[0]) ** 2, axis=0)
        responses.append(join_rows([response], slice(-int(samples[0]) % stride, None, stride)))
    errors = {}
    for column in replayer.setup.model.output_columns:
        channel, samples_seen = system.sensors[column], count[column]
        if samples_seen:
            rmse = math.sqrt(squared_error[column] / samples_seen)
            variance = squared_deviation[column] / samples_seen - (deviation[column] / samples_seen) ** 2
            nrmse = rmse / math.sqrt(variance) if variance > 0 else math.inf
            errors[channel.name] = ReplayError(rmse, nrmse, record.units[column], not channel.used)
    return Replay(
        time=record.start_s + np.arange(0, record.samples, stride) / record.rate_hz,
        names=record.names,
        units=record.units,
        measured=np.array(record.values[::stride]),
        response=join_rows(responses),
        errors=errors,
        parameters=dict(values),
        slow_s=replayer.drifting.spacing / record.rate_hz if slow or replayer.drifting.inputs else 0.0,
    )
