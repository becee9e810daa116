"""Run a rig: shake it within its limits, record it, and identify it live."""

from labid.experiment.actual import actual_values
from labid.experiment.devices import check_device, list_devices, simulated_device
from labid.experiment.guard import end_all_runs
from labid.experiment.in_memory import measure_rest, simulate
from labid.experiment.preview import DrivePreview, preview_drive
from labid.experiment.resuming import Remainder, remainder_of
from labid.experiment.run import Experiment
from labid.experiment.series import Series, SeriesResult, plan_series, usual_pause_s, with_new_noise
from labid.experiment.status import RunResult, RunStatus

__all__ = [
    "DrivePreview",
    "Experiment",
    "Remainder",
    "RunResult",
    "RunStatus",
    "Series",
    "SeriesResult",
    "actual_values",
    "check_device",
    "end_all_runs",
    "list_devices",
    "measure_rest",
    "plan_series",
    "preview_drive",
    "remainder_of",
    "simulate",
    "simulated_device",
    "usual_pause_s",
    "with_new_noise",
]
