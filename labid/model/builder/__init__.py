"""Compile a rig into a `System`. Nothing else in `model`, `filters` or `fitting` reads a rig's tables."""

from labid.model.builder.component import Component
from labid.model.builder.matrices import FromMatrices
from labid.model.builder.storeys import Storeys
from labid.model.system import System
from labid.rig import Rig


def system_of(rig: Rig) -> System:
    """The rig's model."""
    rig = rig.modelled
    return (FromMatrices(rig) if rig.matrices else Component(rig) if rig.is_imposed else Storeys(rig)).build()


def updated(rig: Rig, system: System) -> Rig:
    """A rig with the ranges and the offsets' drift that have been found for its system."""
    ranges = {
        name: each.model_copy(update={"range": system.unknowns[name].limits})
        for name, each in rig.unknowns.items()
        if each.limits != system.unknowns[name].limits
    }
    return rig.replaced(
        {
            ("channels", i, "offset_drift"): s.drift
            for i, s in zip(rig.modelled_columns, system.sensors, strict=True)
        },
        ranges,
    )
