"""Make a model's scratch, and link it to the routines that the model needs."""

import numpy as np

from labid.model import chain as tables
from labid.model.chain import Chain, Workspace
from labid.model.coupling import couple
from labid.model.extras import prepare_stage
from labid.model.motion import integrate, integrate_lean
from labid.model.sensing import move_sensors, observe_packs, read_late
from labid.numerics.lanes import lane_zeros
from labid.numerics.routines import address_of
from labid.types import Array


def new_workspace(chain: Chain, numbers: Array, columns: int) -> Workspace:
    """Scratch for a chain with these (slots,) known numbers, and a drive of so many columns."""
    n, inputs = chain.floors, len(chain.inputs)
    square = n if chain.coupled else 0
    work = Workspace(
        routines=np.zeros(7, dtype=np.int64),
        numbers=lane_zeros(len(numbers)),
        inverse_masses=lane_zeros(n),
        input_shifts=lane_zeros(inputs),
        inputs=lane_zeros(inputs + 1),
        pulls=lane_zeros(n),
        loads=lane_zeros(n),
        shears=lane_zeros(n),
        accelerations=lane_zeros(n + len(chain.attached)),
        stages=lane_zeros(3, chain.states),
        sums=lane_zeros(chain.states),
        slopes=lane_zeros(chain.states),
        clock=lane_zeros(2),
        ahead=lane_zeros(1, chain.first_input_row + inputs),
        row=np.zeros((1, columns)),
        coupling=lane_zeros(4, square, square),
        vectors=lane_zeros(3, square),
        coupled_for=lane_zeros(chain.structure_slot + 3 + chain.modal_ratios),
    )
    vars(work)["recipe"] = new_workspace, (chain, numbers, columns)
    work.numbers[:] = numbers[:, None]
    work.inverse_masses[:] = 1 / work.numbers[:: tables.STOREY_NUMBERS][:n]
    _link(chain, work)
    return work


def _link(chain: Chain, work: Workspace) -> None:
    routines, sensors, packs, pack, row = work.routines, chain.dynamic, work.ahead, work.sums, work.row[0]
    routines[tables.INTEGRATE] = address_of(integrate, chain, work, packs, work.row, 1, False)
    step = integrate_lean if chain.plain else integrate
    routines[tables.ADVANCE] = address_of(step, chain, work, packs, work.row, 1, False)
    routines[tables.OBSERVE] = address_of(observe_packs, chain, work, sensors, packs, row, packs)
    if chain.coupled:
        routines[tables.COUPLE] = address_of(couple, chain, work)
    if chain.extended:
        routines[tables.BEFORE] = address_of(prepare_stage, chain, work, pack, row, False)
        routines[tables.AFTER] = address_of(move_sensors, chain, work, pack)
        routines[tables.READ_LATE] = address_of(read_late, chain, work, sensors, pack, pack)
