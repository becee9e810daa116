"""The whole motion of the model along a path of its states: every channel, and every storey."""

import numpy as np

from labid.model.feed import Block
from labid.model.model import Model
from labid.model.tables import Equations, Sensors, Workspace, observe
from labid.numerics.jit import hot_kernel
from labid.numerics.lanes import LANES, lane_zeros
from labid.results import Response
from labid.types import Array


@hot_kernel
def _observe_path(
    eq: Equations,
    work: Workspace,
    sensors: Sensors,
    path: Array,
    rows: Array,
    pack: Array,
    read: Array,
    out: Array,
) -> None:
    """Read the sensors along (samples, estimated) points, into (samples, sensors).

    Lanes run over time here, so the inputs travel in the rows of their disturbances, and `rows` of the drive
    end in an extra one of zeros. A series cannot travel so, and its samples go one by one.
    """
    together = 1 if eq.terms else LANES
    for first in range(0, len(path), together):
        count = min(together, len(path) - first)
        for lane in range(count):
            for row in range(path.shape[1]):
                pack[0, row, lane] = path[first + lane, row]
            for index in range(0 if eq.terms else len(eq.inputs)):
                pack[0, path.shape[1] + index, lane] = rows[first + lane, index]
        observe(eq, work, sensors, pack, rows[first if eq.terms else len(path)], read)
        for lane in range(count):
            for index in range(out.shape[1]):
                out[first + lane, index] = read[0, index, lane]


class Responder:
    """Gives the response for consecutive blocks. A late channel is put back beside its own samples."""

    def __init__(self, model: Model, earlier: "Responder | None" = None) -> None:
        """It goes on from an `earlier` one, for another model with the same channels."""
        outputs = [model.system.sensors[column] for column in model.output_columns]
        self._model, self._work = model, model.workspace()
        self._sensors = model.layout.sensors([*outputs, *model.system.probes])
        self._shifts = [model.timing.shift(channel) for channel in outputs]
        self._waiting: dict[int, Array] = earlier._waiting if earlier else {}

    def __call__(self, path: Array, block: Block) -> Response:
        """The motion at (steps, estimated) points."""
        model, sensors, outputs = self._model, self._sensors, len(self._shifts)
        columns = np.empty((len(path), len(sensors.table)))
        scratch = lane_zeros(1, model.rows), lane_zeros(1, len(sensors.table))
        scratch[0][0, : model.estimated] = path[0, :, None] if len(path) else 1.0
        rows = np.vstack([block.drive[:, -1], np.zeros(model.drive_columns)])
        _observe_path(model.equations, self._work, sensors, path, rows, *scratch, columns)
        channels = block.samples.copy()
        for index, (column, shift) in enumerate(zip(model.output_columns, self._shifts, strict=True)):
            read = columns[:, index]
            if shift and len(read):
                read = np.append(self._waiting.get(index, np.full(shift, read[0])), read)
                self._waiting[index] = read[len(path) :]
            channels[:, column] = read[: len(path)]
        return Response(channels + block.baseline, *np.hsplit(columns[:, outputs:], 4))
