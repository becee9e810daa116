"""The filters, all behind `Filter`."""

from labid.filters.base import Filter
from labid.filters.machinery.setup import Setup
from labid.filters.registry import filter_class
from labid.model.start import Start, assess_start
from labid.model.system import System
from labid.rig.filtering import FilterSettings
from labid.types import Array


def default_particles(name: str, published: bool = False) -> int:
    """How many particles a filter has unless told; 1 for one that has none."""
    return filter_class(name, published).default_particles


def setup_for(
    system: System, settings: FilterSettings, rate_hz: float, start: Start, start_s: float = 0.0
) -> Setup:
    """The set-up that suits a filter: bare particles cannot learn an offset, which never moves."""
    keeps_covariance = not filter_class(settings.name, settings.published).diffusion
    return Setup.of(system, settings, rate_hz, start, start_s, offsets=keeps_covariance)


def start_filter(setup: Setup) -> Filter:
    """The filter that a set-up names."""
    return filter_class(setup.settings.name, setup.settings.published)(setup)


def new_filter(
    system: System, settings: FilterSettings, rate_hz: float, rest: Array | None = None, start_s: float = 0.0
) -> Filter:
    """One for a system that has all its ranges. `labid.analysis.live` has the public form."""
    return start_filter(setup_for(system, settings, rate_hz, assess_start(system, rate_hz, rest), start_s))


__all__ = ["Filter", "default_particles", "new_filter"]
