"""The force law of each kind of element."""

from collections.abc import Mapping

from labid.numerics.functions import Value, exp, log, tanh
from labid.numerics.jit import inline
from labid.numerics.lanes import absolute, maximum

WIRE, CUBIC, FRICTION, VAN_DER_POL, BOUC_WEN = range(5)
KINDS = {"wire": WIRE, "cubic": CUBIC, "friction": FRICTION, "van-der-pol": VAN_DER_POL, "bouc-wen": BOUC_WEN}
HYSTERETIC = frozenset({"bouc-wen"})  # the kinds with a state z of their own
ELEMENT_NUMBERS = 5


@inline
def element_force(
    kind: int, drift: Value, rate: Value, z: Value, p0: Value, p1: Value, p2: Value, p3: Value, p4: Value
) -> tuple[Value, Value]:
    """The force (N) and dz/dt. p0 to p4 are the element's numbers, in the order of their declaration."""
    z_rate = 0.0
    if kind == WIRE:
        force = p0 * maximum(drift - p1, 0.0)
    elif kind == CUBIC:
        force = p0 * drift * drift * drift
    elif kind == FRICTION:
        force = p0 * tanh(rate / p1)
    elif kind == VAN_DER_POL:
        force = p0 * (drift * drift / (p1 * p1) - 1.0) * rate
    else:
        force = p0 * z
        power = exp((p4 - 1.0) * log(maximum(absolute(z), 1e-100)))
        z_rate = p3 * rate - power * (p1 * absolute(rate) * z + p2 * rate * absolute(z))
    return force, z_rate


def steepest_slopes(
    kind: str, numbers: Mapping[str, float], drift: float, rate: float
) -> tuple[float, float, float]:
    """Bounds that set the integration step, for drifts and rates up to these sizes.

    Returns the element's largest stiffness (N/m), damping (N s/m) and relaxation rate of z (1/s).
    """
    size = {key: abs(value) for key, value in numbers.items()}
    if kind == "wire":
        return size["stiffness"], 0.0, 0.0
    if kind == "cubic":
        return 3 * size["stiffness"] * drift**2, 0.0, 0.0
    if kind == "friction":
        return 0.0, size["force"] / size["smoothing"], 0.0
    if kind == "van-der-pol":
        return 0.0, size["damping"] * max(1.0, (drift / size["length"]) ** 2), 0.0
    n = size["exponent"]
    return size["stiffness"] * size["a"], 0.0, n * rate * (size["beta"] + size["gamma"]) ** (1 / n)


def linear_stiffness(kind: str, numbers: Mapping[str, float]) -> float:
    """What an element adds to the linear part of the model, N/m: a hysteretic one is a spring at first."""
    return numbers["stiffness"] * numbers["a"] if kind == "bouc-wen" else 0.0
