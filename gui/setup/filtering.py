"""The form of the [filter] table, used in the set-up and for a record's analysis."""

from gui.setup.editors import TextEditor
from gui.setup.forms import Form, MakeEditor
from labid.rig.filtering import FilterSettings

_WITH_PARTICLES = ("clmc", "semi-analytical", "bootstrap", "sis", "upf", "enkf")

# Keys that only some filters use. Any other key is always shown.
_USED_BY = {
    "particles": _WITH_PARTICLES,
    "seed": _WITH_PARTICLES,
    "latin_hypercube": _WITH_PARTICLES,
    "threads": _WITH_PARTICLES,
    "resample_below": ("clmc", "semi-analytical", "bootstrap", "sis", "upf"),
    "restart": ("clmc", "semi-analytical"),
    "bootstrap_channels": ("clmc",),
    "scheme": ("semi-analytical", "ekf"),
    "order": ("mtrl",),
    "global_iterations": ("ekf", "ukf", "ltl", "mtrl"),
}


class FilterForm(Form):
    """Shows the settings that the chosen filter uses; a brief one shows the first few alone."""

    def __init__(self, make: MakeEditor, *, explain: bool = True) -> None:
        super().__init__(FilterSettings, ("filter",), make, explain=explain)
        self._only: tuple[str, ...] = ()
        for editor in self.editors.values():
            if isinstance(editor, TextEditor) and editor.setting.is_optional:
                editor.box.setPlaceholderText("automatic")
        self.editors["name"].edited.connect(self.show_used)
        self.show_used()

    def show_only(self, *keys: str) -> None:
        """Hide all other keys; with none given, hide nothing."""
        self._only = keys
        self.show_used()

    def show_used(self) -> None:
        """Follow the choice of filter."""
        name = self.editors["name"].value
        for key, editor in self.editors.items():
            is_used = key not in _USED_BY or name in _USED_BY[key]
            # Other filters ignore what they do not use, but refuse to be iterated.
            is_refused = key == "global_iterations" and not is_used and editor.value != editor.setting.default
            is_wrong = is_refused or (
                editor.value is not None and bool(editor.setting.complaint(editor.value))
            )
            is_wanted = not self._only or key in self._only
            self.show_row(key, is_wrong or (is_used and is_wanted))
