"""Put a pole that a stabilisation diagram proposes to the test, and measure it if it passes."""

from dataclasses import dataclass, replace

import numpy as np

from labid.signals.resonance import Band, Resonances
from labid.signals.subspace import MOST_DAMPING
from labid.types import Array

_WIDTHS = 10.0  # half-power half-widths on either side of a pole
_FEWEST_LINES = 24  # on either side
_NARROWEST, _WIDEST = 0.06, 0.6  # of the frequency, on either side
_MOST_NEIGHBOURS = 3
_HIGHEST_DEGREE = 6  # of the smooth background
_LEAST_EVIDENCE = 30.0  # twice the log likelihood ratio
_SURE = 200.0  # evidence beyond which the likelihood is as good as normal
_LOADING = 0.03  # keeps an error in a shape from cancelling its own mode


@dataclass(frozen=True, eq=False)
class Transform:
    """The Fourier transform of scaled channels, whose squares sum to each one's variance."""

    inputs: np.ndarray  # (lines, inputs)
    outputs: np.ndarray  # (lines, outputs)
    spacing: float  # rad/s from line to line
    samples: int
    top: float  # rad/s up to which it holds

    @classmethod
    def of(cls, values: Array, rate_hz: float, inputs: int, top_hz: float) -> "Transform":
        """The first `inputs` columns of `values`, (samples, channels), are inputs."""
        lines = np.fft.rfft(values, axis=0) * (np.sqrt(2) / len(values))
        spacing = 2 * np.pi * rate_hz / len(values)
        return cls(lines[:, :inputs], lines[:, inputs:], spacing, len(values), 2 * np.pi * top_hz)


@dataclass(frozen=True, eq=False)
class Peak:
    """A pole, as proposed or as measured."""

    pole: complex  # rad/s
    shape: np.ndarray  # (outputs,) complex, in the scaled channels
    transform: Transform
    height: int  # of its column in the stabilisation diagram
    noise_root: complex = 0j  # rad/s; as wide as the pole for a sensor's noise, wider for a force's
    stds: tuple[float, float] = (np.nan, np.nan)  # of the frequency in Hz, and of the damping ratio
    evidence: float = 0.0  # twice the log likelihood ratio against there being no such pole
    strength: float = 0.0  # its share of an output's variance, averaged over the outputs
    from_inputs: float = 0.0  # roughly, the share of its motion that the inputs drive
    from_noise: float = 0.0  # and the share that unmeasured forces drive
    prominence: float = 0.0  # its power over that of all else, within its half-power band

    @property
    def hertz(self) -> float:
        """The undamped frequency."""
        return abs(self.pole) / (2 * np.pi)

    @property
    def damping(self) -> float:
        """The damping ratio."""
        return max(-self.pole.real / abs(self.pole), 0.0)

    @property
    def driven(self) -> bool:
        """Whether the measured inputs explain most of its motion."""
        return self.from_inputs > max(self.from_noise, 0.2)


def measure_peak(peak: Peak, others: list[Peak], most_lines: int) -> Peak | None:
    """Fit the peak beside the others that are known. None if the record does as well without it.

    A peak that is many lines wide is thinned to about `most_lines` of them, which costs only precision.
    """
    transform = peak.transform
    pole = peak.pole / transform.spacing
    lines = _lines(pole, transform)
    lines = lines[:: max(min(len(lines) // most_lines, int(-pole.real / 2)), 1)]
    outputs = transform.outputs[lines]
    random = [other for other in others if _is_random(other)]
    twins = [other.shape for other in random if _overlap(peak, other)]
    mixture = _mixture(outputs, peak.shape, np.abs(1j * lines - pole), twins)
    # The pole of a mode that the mixture cancels would only stand in for the one on test.
    others = [other for other in others if other not in random or abs(mixture @ other.shape) ** 2 > 0.02]
    others.sort(key=lambda other: abs(other.pole - peak.pole))
    inside = [other for other in others if lines[0] - 1 < other.pole.imag / transform.spacing < lines[-1] + 1]
    inside = inside[:_MOST_NEIGHBOURS]
    mirrors = [pole.conjugate(), pole.conjugate() + 1j * transform.samples]
    outside = np.array([other.pole / transform.spacing for other in others if other not in inside] + mirrors)
    outside = outside[np.abs(outside - 1j * lines.mean()) < 1.5 * np.ptp(lines)][:_MOST_NEIGHBOURS]
    band = Band(lines.astype(float), transform.inputs[lines], outputs @ mixture, outside, len(inside) + 2)
    if len(lines) < 1.3 * band.regressors().shape[1] + 3 * len(inside) + 6:
        return None

    poles = np.array([each.pole for each in (peak, *inside)]) / transform.spacing
    roots = np.array([_noise_root(each) for each in (peak, *inside)]) / transform.spacing
    doubts = np.tile(np.append(np.inf, 0.3 * np.abs(poles[1:].real) + 0.1), (2, 1))
    fit = Resonances(band, poles, doubts, roots, rough=True)
    while band.degree < len(inside) + _HIGHEST_DEGREE and fit.is_too_stiff():
        band = replace(band, degree=band.degree + 2)
        fit = Resonances(band, np.append(fit.poles[0], poles[1:]), doubts, fit.noise_roots, rough=True)
    fit.settle()
    found = complex(fit.poles[0])
    if not (lines[0] + 1 < found.imag < lines[-1] - 1 and -0.3 < -found.real < MOST_DAMPING * abs(found)):
        return None
    without = Resonances(band, poles[1:], doubts[:, 1:], roots[1:], fit.cost + _LEAST_EVIDENCE / 2)
    evidence = 2 * (without.cost - fit.cost)
    if not evidence > _LEAST_EVIDENCE:
        return None
    peak = _described(replace(peak, evidence=evidence), fit, outputs)
    if peak.prominence > 1 and evidence < _SURE and peak.from_noise < 0.3:
        widening = _flatness(fit, poles, doubts, peak.stds[1] * abs(found))
        peak = replace(peak, stds=(peak.stds[0] * widening, peak.stds[1] * widening))
    return peak


def _flatness(fit: Resonances, starts: np.ndarray, doubts: Array, std: float) -> float:
    """How many times wider the likelihood is toward more damping than its curvature, `std` lines, says.

    A weak mode under random forces can pass for a free decay with hardly any damping.
    """
    step = max(4 * std, 1.0)
    poles, held = np.append(fit.poles[0] - step, starts[1:]), doubts.copy()
    held[0, 0] = 1e-3 * step
    rise = (
        Resonances(fit.band, poles, held, np.append(poles[0] - 5 * step, fit.noise_roots[1:])).cost - fit.cost
    )
    return max(float(step / np.sqrt(2 * max(rise, 0.5)) / std), 1.0)


def _lines(pole: complex, transform: Transform) -> np.ndarray:
    reach = np.clip(-_WIDTHS * pole.real, min(_NARROWEST * pole.imag, 5 * _FEWEST_LINES), _WIDEST * pole.imag)
    reach = max(reach, _FEWEST_LINES * (1 + transform.inputs.shape[1]) / 2, _FEWEST_LINES)
    last = min(int(transform.top / transform.spacing), len(transform.outputs) - 2)
    low = max(min(round(pole.imag - reach), last - _FEWEST_LINES), int(pole.imag * 0.25) + 1, 1)
    return np.arange(min(low, last), min(round(pole.imag + reach), last) + 1)


def _is_random(peak: Peak) -> bool:
    """Whether it is ambient motion, as far as is known, and so independent of the other modes."""
    return not peak.transform.inputs.shape[1] and (peak.from_noise > 0.5 or not peak.evidence)


def _overlap(one: Peak, other: Peak) -> bool:
    """Whether two peaks run together, so that only their shapes tell them apart."""
    near = abs(one.pole.imag - other.pole.imag) < -3 * (one.pole + other.pole).real
    return near and abs(np.vdot(one.shape, other.shape)) ** 2 < 0.7


def _noise_root(peak: Peak) -> complex:
    if peak.noise_root:
        return peak.noise_root
    return complex(-3 * abs(peak.pole.real) - peak.transform.spacing, peak.pole.imag)


def _mixture(
    outputs: np.ndarray, shape: np.ndarray, distances: Array, cancelled: list[np.ndarray]
) -> np.ndarray:
    """Weights of the outputs that keep this shape, cancel others, and let least through on its flanks."""
    flanks = outputs * np.minimum(distances / np.median(distances), 1.0)[:, None]
    power = flanks.T @ flanks.conj()
    power += np.diag(_LOADING * np.diag(power).real + 1e-30)
    power += 100 * np.trace(power) * sum(np.outer(other, other.conj()) for other in cancelled)
    weights = np.linalg.solve(power, shape).conj()
    return weights / (weights @ shape)


def _described(peak: Peak, fit: Resonances, outputs: np.ndarray) -> Peak:
    """The peak with the first pole of the fit, its shape, and what drives it."""
    band, pole, spacing = fit.band, complex(fit.poles[0]), peak.transform.spacing
    s, forcing = 1j * band.lines, fit.forcing()
    motions = forcing.sum(axis=1).T / (s[:, None] - fit.poles)
    regressors = np.hstack([motions, band.regressors(degree=1)])
    sizes = np.linalg.norm(regressors, axis=0) + 1e-300
    shape = np.linalg.lstsq(regressors / sizes, outputs)[0][0] / sizes[0]
    power = np.abs(motions[:, 0]) ** 2
    # A record cannot tell a peak that is narrower than its lines from one as wide as they are.
    window = 1 / (max(-pole.real, 0.3) ** 2 + (band.lines - pole.imag) ** 2)
    from_inputs, _, from_noise = np.abs(forcing[0]) ** 2 @ window / power.sum()
    rest = np.abs(band.response - motions.sum(axis=1)) ** 2
    # Where the background cancels much of a pole's part, the channels themselves say how little is there.
    core = np.abs(band.lines - pole.imag) < max(-3 * pole.real, 2.5 * band.stride)
    shares = np.minimum(np.abs(shape) ** 2 * power.sum(), 1.5 * np.sum(np.abs(outputs[core]) ** 2, axis=0))
    real, imaginary, size = pole.real, pole.imag, abs(pole)
    slopes = np.array([[real, imaginary], [-(imaginary**2), real * imaginary]]) / [[size], [size**3]]
    # The noise's colour and the mixture were chosen on these same lines, which flatters a short band.
    chosen = len(fit.poles) + outputs.shape[1]
    stds = np.sqrt(np.diag(slopes @ fit.covariance() @ slopes.T)) * (1 + chosen / fit.freedom)
    return replace(
        peak,
        pole=pole * spacing,
        shape=shape / np.linalg.norm(shape),
        noise_root=complex(fit.noise_roots[0]) * spacing,
        stds=(float(stds[0]) * spacing / (2 * np.pi), float(stds[1])),
        strength=float(np.minimum(shares * band.stride, 1.0).mean()),
        from_inputs=float(from_inputs),
        from_noise=float(from_noise),
        prominence=float(power @ window / (rest @ window + 1e-300)),
    )
