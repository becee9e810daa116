"""Make a model's scratch, and link it to the routines that the model needs."""

import numpy as np

from labid.model import tables
from labid.model.coupling import couple
from labid.model.forces import code_of
from labid.model.motion import FIRST_LAW, integrate, integrate_chain
from labid.model.sensing import find_inputs, move_sensors, observe_packs, read_late
from labid.model.tables import Equations, Workspace
from labid.numerics.lanes import LANES, lane_zeros
from labid.numerics.routines import address_of
from labid.rig.elements import Law
from labid.types import Array


def new_workspace(eq: Equations, numbers: Array, columns: int, laws: list[Law]) -> Workspace:
    """Scratch for equations with these (slots,) known numbers and links' laws, and a drive's columns."""
    n, inputs, coupled = eq.dofs, len(eq.inputs), bool(eq.frame or not eq.lumped)
    ends = np.cumsum([eq.states, inputs + 1, eq.springs + len(eq.links), n, n, eq.states])
    signals = lane_zeros(int(ends[-1]))
    _, actual, forces, damping_forces, accelerations, slopes = np.split(signals, ends[:-1])
    work = Workspace(
        np.array([0] * FIRST_LAW + [code_of(law, LANES) for law in laws], dtype=np.int64),
        lane_zeros(len(numbers)),
        lane_zeros(n),
        lane_zeros(inputs),
        *(signals, actual, forces, damping_forces, accelerations, slopes),
        pulls=lane_zeros(n),
        stages=lane_zeros(3, eq.states),
        sums=lane_zeros(eq.states),
        clock=lane_zeros(2),
        ahead=lane_zeros(1, eq.first_input_row + inputs),
        row=np.zeros((1, columns)),
        matrices=lane_zeros(6, n * coupled, n * coupled),
        coupled_for=lane_zeros(eq.frame_slot + 3 + eq.modal_ratios),
    )
    vars(work)["recipe"] = new_workspace, (eq, numbers, columns, laws)
    work.numbers[:] = numbers[:, None]
    work.inverse_masses[:] = 1 / work.numbers[:n] if eq.lumped else 0.0
    routines, packs, pack, row = work.routines, work.ahead, work.sums, work.row[0]
    step = integrate_chain if eq.plain else integrate
    routines[tables.INTEGRATE] = address_of(step, eq, work, packs, work.row, 1, False)
    routines[tables.OBSERVE] = address_of(observe_packs, eq, work, eq.dynamic, packs, row, packs)
    if coupled:
        routines[tables.COUPLE] = address_of(couple, eq, work)
    if eq.extended:
        routines[tables.BEFORE] = address_of(find_inputs, eq, work, row, False)
        routines[tables.AFTER] = address_of(move_sensors, eq, work)
        routines[tables.READ_LATE] = address_of(read_late, eq, work, eq.dynamic, pack, pack)
    return work
