"""Numbers and users' words, made fit to show."""

import html
from collections.abc import Sequence

from labid.results import Change, Parameter, ReplayError
from labid.tables import plus_minus

REPLAY_ERROR = "The RMS of replay less measurement, over the standard deviation of the measurement (NRMSE)"
WIDENED_BAND = (
    "A filter that learns its noise widens the band and the std while its errors show that the model does "
    "not fit, so they can grow as samples arrive"
)


def tooltip(text: str) -> str:
    """A tooltip that shows `text` as it is; Qt would otherwise guess whether it is markup."""
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


def menu_text(text: str) -> str:
    """Text for a menu or a button, where a lone ampersand would vanish."""
    return text.replace("&", "&&")


def unit_text(unit: str) -> str:
    """A unit with its powers raised."""
    return unit.replace("^2", "²").replace("^3", "³")


def with_unit(name: str, unit: str) -> str:
    """A name, with its unit in brackets if it has one."""
    return f"{name} ({unit_text(unit)})" if unit else name


def value_text(parameter: Parameter) -> str:
    """A value and its standard deviation."""
    return plus_minus(parameter.value, parameter.std)


def equation(name: str, parameter: Parameter) -> str:
    """A name, its value and standard deviation, and its unit."""
    return f"{name} = {value_text(parameter)} {unit_text(parameter.unit)}".rstrip()


def change_text(change: Change, unit: str = "") -> str:
    """A flagged change in words."""
    before = plus_minus(change.before, change.before_std)
    after = f"{plus_minus(change.after, change.after_std)} {unit_text(unit)}".rstrip()
    return (
        f"{change.parameter} changed at {change.time_s:.2f} s, from {before} to {after} "
        f"(flagged at {change.flagged_s:.2f} s)."
    )


def first_few(items: Sequence[str], most: int, more: str) -> list[str]:
    """At most so many of the items, and after them the word `more` if some are left out."""
    return [*items[:most], more] if len(items) > most else list(items)


def error_name(name: str, error: ReplayError) -> str:
    """A channel's name beside its replay error, marked if the filter did not see it."""
    return f"{name} (hidden)" if error.hidden else name


def clock(seconds: float) -> str:
    """Minutes and seconds."""
    return f"{int(seconds // 60)}:{int(seconds % 60):02d}"
