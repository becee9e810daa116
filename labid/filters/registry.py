"""Which class runs under each filter's name. A filter is imported, and compiled, only when asked for."""

from importlib import import_module

from labid.filters.base import Filter

# name -> module and class; the second entry, where there is one, is the form that the paper prints
_FILTERS: dict[str, tuple[str, ...]] = {
    "clmc": ("clmc.Clmc", "sampling.PublishedClmc"),
    "semi-analytical": ("semi_analytical.SemiAnalytical", "sampling.PublishedSemiAnalytical"),
    "bootstrap": ("sampling.Bootstrap",),
    "sis": ("sampling.Sis",),
    "upf": ("sampling.UnscentedParticle", "sampling.PublishedUnscentedParticle"),
    "enkf": ("sampling.EnsembleKalman",),
    "ekf": ("kalman.ExtendedKalman",),
    "ukf": ("kalman.UnscentedKalman",),
    "ltl": ("transversal.Ltl",),
    "mtrl": ("transversal.Mtrl",),
}


def filter_class(name: str, published: bool = False) -> type[Filter]:
    """The class behind a filter's name. It takes a `Setup`."""
    module, class_name = _FILTERS[name][-1 if published else 0].split(".")
    return getattr(import_module(f"labid.filters.{module}"), class_name)
