"""The peaks of drift, storey shear and floor acceleration in a run, beside the predicted ones."""

from dataclasses import replace

import numpy as np

from labid.control.learning import follow
from labid.control.play import Play
from labid.errors import FilterError, RigError, RunError
from labid.experiment.basis import Basis, basis_of
from labid.experiment.demands import QUANTITIES, Demand, under_volts
from labid.experiment.safety import drive_limits
from labid.signals.filtering import peak


def demands_of(play: Play, stroke_m: float) -> tuple[str, tuple[Demand, ...]]:
    """What the prediction rested on, and the peaks; none if the rig had nothing to predict with.

    The prediction uses only what was known before the run. What no sensor reads is a filter's estimate.
    """
    rig, record = play.rig, play.record
    basis = basis_of(rig, Basis(**record.details["basis"]) if "basis" in record.details else None)
    limit = drive_limits(rig, rig.daq.device != "sim").max_stroke
    try:
        predicted = under_volts(rig, basis, play.volts, record.rate_hz, limit, [])[1]
        response = follow(record, rig, basis)[1].response
    except (FilterError, RigError, RunError):
        return "", ()
    readings = record.values - record.values[: record.rest_samples].mean(axis=0)
    measured = [
        *(peak(column) for quantity in QUANTITIES for column in getattr(response, quantity).T),
        stroke_m,
        *(
            peak(np.nan_to_num(column)) / each.si_factor
            for column, each in zip(readings.T, rig.channels, strict=True)
            if each.measures != "other"
        ),
    ]
    return basis.text(rig), tuple(
        replace(each, measured=size) for each, size in zip(predicted, measured, strict=True)
    )
