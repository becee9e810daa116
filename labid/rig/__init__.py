"""The rig file: a structure, its channels, and how to shake and identify it."""

from labid.rig.files import PRESETS, change_rig, load_rig, parse_rig, rig_from_dict, rig_to_dict, save_rig
from labid.rig.schema import Rig
from labid.rig.writing import rig_to_toml

__all__ = [
    "PRESETS",
    "Rig",
    "change_rig",
    "load_rig",
    "parse_rig",
    "rig_from_dict",
    "rig_to_dict",
    "rig_to_toml",
    "save_rig",
]
