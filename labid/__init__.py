"""Identify the stiffness and damping of a structure on a shake table.

The names here are the public API. Each is imported on first use, so `import labid` is instant, and
each function then checks its arguments against its annotations.
"""

from importlib import import_module
from types import FunctionType
from typing import TYPE_CHECKING, Any

from labid._version import __version__

if TYPE_CHECKING:
    from labid.analysis.campaign import open_campaign
    from labid.analysis.carry import use_values
    from labid.analysis.combine import combine
    from labid.analysis.compare import compare
    from labid.analysis.diagnose import diagnose
    from labid.analysis.exports import export_model
    from labid.analysis.identify import identify
    from labid.analysis.live import create_filter
    from labid.analysis.measured import find_modes
    from labid.analysis.replay import replay
    from labid.analysis.summary import summarise
    from labid.analysis.update import update
    from labid.campaign_results import Campaign, Combination, Comparison
    from labid.control import Fidelity, Playback, Tuning, fidelity
    from labid.diagnosis.results import Diagnosis
    from labid.errors import Cancelled, LabidError
    from labid.experiment import (
        Experiment,
        Prediction,
        Series,
        list_devices,
        predict,
        preview_drive,
        simulate,
    )
    from labid.filters import Filter
    from labid.formats import export, open_record
    from labid.modal_results import ModalAnalysis, Update
    from labid.record import Record
    from labid.report import write_report
    from labid.report.campaign import write_campaign
    from labid.report.table import write_table_report
    from labid.report.update import write_update
    from labid.results import Estimates, Identification, Replay
    from labid.rig import Rig, change_rig, load_rig, save_rig
    from labid.saved import choose_analysis, delete_analysis, load_analyses, rename_analysis, save_analysis
    from labid.saved.notes import add_note, set_note
    from labid.storage import write_hdf5
    from labid.studies import list_studies, repeat_filters, run_study, write_study

_MODULES = {
    "analysis.campaign": ("open_campaign",),
    "analysis.carry": ("use_values",),
    "analysis.combine": ("combine",),
    "analysis.compare": ("compare",),
    "analysis.diagnose": ("diagnose",),
    "analysis.exports": ("export_model",),
    "analysis.identify": ("identify",),
    "analysis.live": ("create_filter",),
    "analysis.measured": ("find_modes",),
    "analysis.replay": ("replay",),
    "analysis.summary": ("summarise",),
    "analysis.update": ("update",),
    "campaign_results": ("Campaign", "Combination", "Comparison"),
    "control": ("Fidelity", "Playback", "Tuning", "fidelity"),
    "diagnosis.results": ("Diagnosis",),
    "errors": ("Cancelled", "LabidError"),
    "experiment": (
        "Experiment",
        "Prediction",
        "Series",
        "list_devices",
        "predict",
        "preview_drive",
        "simulate",
    ),
    "filters": ("Filter",),
    "formats": ("export", "open_record"),
    "modal_results": ("ModalAnalysis", "Update"),
    "record": ("Record",),
    "report": ("write_report",),
    "report.campaign": ("write_campaign",),
    "report.table": ("write_table_report",),
    "report.update": ("write_update",),
    "results": ("Estimates", "Identification", "Replay"),
    "rig": ("Rig", "change_rig", "load_rig", "save_rig"),
    "saved": ("choose_analysis", "delete_analysis", "load_analyses", "rename_analysis", "save_analysis"),
    "saved.notes": ("add_note", "set_note"),
    "storage": ("write_hdf5",),
    "studies": ("list_studies", "repeat_filters", "run_study", "write_study"),
}

__all__ = [
    "Campaign",
    "Cancelled",
    "Combination",
    "Comparison",
    "Diagnosis",
    "Estimates",
    "Experiment",
    "Fidelity",
    "Filter",
    "Identification",
    "LabidError",
    "ModalAnalysis",
    "Playback",
    "Prediction",
    "Record",
    "Replay",
    "Rig",
    "Series",
    "Tuning",
    "Update",
    "__version__",
    "add_note",
    "change_rig",
    "choose_analysis",
    "combine",
    "compare",
    "create_filter",
    "delete_analysis",
    "diagnose",
    "export",
    "export_model",
    "fidelity",
    "find_modes",
    "identify",
    "list_devices",
    "list_studies",
    "load_analyses",
    "load_rig",
    "open_campaign",
    "open_record",
    "predict",
    "preview_drive",
    "rename_analysis",
    "repeat_filters",
    "replay",
    "run_study",
    "save_analysis",
    "save_rig",
    "set_note",
    "simulate",
    "summarise",
    "update",
    "use_values",
    "write_campaign",
    "write_hdf5",
    "write_report",
    "write_study",
    "write_table_report",
    "write_update",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            found = getattr(import_module(f"labid.{module}"), name)
            if isinstance(found, FunctionType):
                found = import_module("labid.arguments").checked(found)
                found.__module__ = __name__  # where pickle looks for it
            return globals().setdefault(name, found)
    raise AttributeError(f"module 'labid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
