"""Run a rig: shake it within its limits, record it, and identify it live."""

from labid.experiment.actual import actual_values
from labid.experiment.basis import Basis
from labid.experiment.demands import Prediction, predict
from labid.experiment.devices import added_devices, check_device, list_cards, list_devices, simulated_device
from labid.experiment.guard import end_all_runs
from labid.experiment.in_memory import measure_rest, simulate
from labid.experiment.preview import DrivePreview, preview_drive, preview_series
from labid.experiment.resuming import Remainder, remainder_of
from labid.experiment.run import Experiment
from labid.experiment.sequence import RunSequence, usual_pause_s, with_new_noise
from labid.experiment.series import Series, SeriesResult, plan_series, steps_of
from labid.experiment.status import RunResult, RunStatus

__all__ = [
    "Basis",
    "DrivePreview",
    "Experiment",
    "Prediction",
    "Remainder",
    "RunResult",
    "RunSequence",
    "RunStatus",
    "Series",
    "SeriesResult",
    "actual_values",
    "added_devices",
    "check_device",
    "end_all_runs",
    "list_cards",
    "list_devices",
    "measure_rest",
    "plan_series",
    "predict",
    "preview_drive",
    "preview_series",
    "remainder_of",
    "simulate",
    "simulated_device",
    "steps_of",
    "usual_pause_s",
    "with_new_noise",
]
