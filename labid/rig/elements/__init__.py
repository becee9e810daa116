"""The kinds of element. Each is one file with its numbers and its law, and one line below."""

from labid.rig.elements.arctan_friction import ArctanFriction
from labid.rig.elements.base import Element
from labid.rig.elements.bouc_wen import BoucWen
from labid.rig.elements.cubic import Cubic
from labid.rig.elements.damper import Damper
from labid.rig.elements.elastic_plastic import ElasticPlastic
from labid.rig.elements.formula import Formula
from labid.rig.elements.formula_law import FormulaLaw
from labid.rig.elements.friction import Friction
from labid.rig.elements.gap import Gap
from labid.rig.elements.power_damper import PowerDamper
from labid.rig.elements.spring import Spring
from labid.rig.elements.van_der_pol import VanDerPol
from labid.rig.elements.wire import Wire

# These are compiled into the kernels. Any other law is compiled by itself, for a rig that has it.
InlinedElement = Wire | Cubic | Friction | ArctanFriction | VanDerPol | BoucWen | Spring | Damper
AnyElement = InlinedElement | ElasticPlastic | Gap | PowerDamper | Formula

Law = type[Element] | FormulaLaw
"""An element without its numbers and its place."""

__all__ = ["AnyElement", "Element", "InlinedElement", "Law"]
