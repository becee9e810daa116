"""Fit a system's unknowns to measured frequencies, damping ratios and shapes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from labid.model.linear import modal_numbers, typical_values
from labid.model.system import System, Values
from labid.signals.modal import MeasuredModes
from labid.signals.pairing import best_assignment
from labid.types import Array

KINDS = ("frequencies", "damping ratios", "shapes")
_SAMPLES, _STARTS = 200, 8
_ROUGH, _NEAR = 0.6, 0.15  # log ratios of frequencies at which a pair's worth falls by e: at first, and later
_FARTHEST, _SURELY_NEAR, _LIKE = 0.35, 0.05, 0.7  # as in `pair_modes`
_ROUGH_STD = 0.02  # of a frequency, while the pairs are being found
_FALSE_ALARMS = 1e-3  # for a misfit
_AS_GOOD = 6.0  # in chi-square: a likelihood ratio of 20
_FREQUENCIES_ALONE = np.array([1.0, 1e3, 1e3])
_STEP = 1e-6


class ModalFit(NamedTuple):
    """One minimum."""

    values: dict[str, float]
    covariance: Array
    partners: np.ndarray  # (model's modes,) -1 for none
    widening: Array  # (3,) factor on the standard deviation of each of KINDS
    misfit: np.ndarray  # (3,) whether chance explains that factor too seldom
    extra_error: float = 0.0  # its RMS error over the best one's, less 1
    converged: bool = True


@dataclass(frozen=True, eq=False)
class ModalProblem:
    """Measured modes, whose shapes are those of some rows of a system."""

    system: System
    measured: MeasuredModes  # its `strength` says how sure it is that each is a mode, from 0 to 1
    rows: Array  # (outputs, dofs)
    shape_std: float
    signed: bool  # whether the shapes have signs

    @cached_property
    def _seen(self) -> np.ndarray:
        """(outputs, measured) the entries that count. One alone says nothing of a shape."""
        seen = np.isfinite(self.measured.shapes)
        return seen & (seen.sum(axis=0) > 1)

    @cached_property
    def _shapes(self) -> Array:
        return np.where(self._seen, self.measured.shapes, 0.0)

    @property
    def has_shapes(self) -> bool:
        """Whether the modes can be paired by their shapes."""
        return bool(self._seen.any())

    @cached_property
    def _scale(self) -> tuple[Array, Array]:
        """Each range is even near zero, and logarithmic beyond a knee. Gives the knees, and the ends."""
        limits = np.array([each.limits for each in self.system.unknowns.values()]).T
        knee = np.where(limits[0] > 0, limits[0] / 3, np.abs(limits).max(axis=0) / 100)
        return knee, np.arcsinh(limits / knee)

    def _values(self, shares: Array) -> dict[str, Array]:
        knee, (low, high) = self._scale
        return dict(zip(self.system.unknowns, (knee * np.sinh(low + shares * (high - low))).T, strict=True))

    def _shares(self, values: Values) -> Array:
        knee, (low, high) = self._scale
        return ((np.arcsinh(np.array(list(values.values())) / knee) - low) / (high - low)).clip(0, 1)

    def predicted(self, values: Values) -> tuple[Array, Array, Array]:
        """The model's frequencies, damping ratios, and (..., outputs, modes) shapes."""
        hertz, ratios, shapes = (
            each[..., : self.system.modes] for each in modal_numbers(self.system, values)
        )
        shapes = self.rows @ shapes
        return hertz + 1e-12, ratios, shapes if self.signed else np.abs(shapes)

    def mac(self, shapes: Array) -> Array:
        """(model's modes, measured), over the entries that each measured shape has; NaN if it has none."""
        sizes = shapes.T**2 @ self._seen * np.sum(self._shapes**2, axis=0)
        return np.where(self._seen.any(axis=0), (shapes.T @ self._shapes) ** 2 / (sizes + 1e-300), np.nan)

    def _paired(self, shares: Array, near: float) -> tuple[np.ndarray, float]:
        """Each of the model's modes' partner, and the worth of all the pairs."""
        hertz, _, shapes = self.predicted(self._values(shares))
        distance = np.abs(np.log(hertz[:, None] / self.measured.frequencies_hz))
        mac, partners = np.nan_to_num(self.mac(shapes), nan=_LIKE), np.full(len(hertz), -1)
        gain = self.measured.strength * np.exp(-distance / near - 4 * (1 - mac))
        if not self.has_shapes:
            surest = np.sort(np.argsort(-self.measured.strength, kind="stable")[: len(hertz)])
            pairs = list(enumerate(surest))
        else:
            allowed = (near == _ROUGH) | (distance < _SURELY_NEAR) | ((distance < _FARTHEST) & (mac >= _LIKE))
            pairs = [pair for pair in best_assignment(gain * allowed) if allowed[pair]]
        for mode, partner in pairs:
            partners[mode] = partner
        return partners, float(sum(gain[pair] for pair in pairs))

    def _errors(self, values: Values, partners: np.ndarray) -> list[Array]:
        """For each of KINDS, the (trials, entries) errors over their standard deviations."""
        (hertz, ratios, shapes), data = self.predicted(values), self.measured
        own = np.flatnonzero(partners >= 0)
        theirs = partners[own]
        shapes, seen = shapes[..., own] * self._seen[:, theirs], self._shapes[:, theirs]
        # A shape has no scale, so the model's is given the measured one's length.
        signs = np.where(np.sum(shapes * seen, axis=-2, keepdims=True) < 0, -1, 1)
        shapes = (
            shapes
            * signs
            * np.linalg.norm(seen, axis=0)
            / (np.linalg.norm(shapes, axis=-2, keepdims=True) + 1e-300)
        )
        shifts = np.log(hertz[..., own] / data.frequencies_hz[theirs]) * data.frequencies_hz[theirs]
        damping = (ratios[..., own] - data.damping_ratios[theirs]) / data.damping_ratio_std[theirs]
        of_shapes = ((shapes - seen) / self.shape_std)[..., self._seen[:, theirs]]
        return [
            shifts / data.frequency_std_hz[theirs],
            damping[..., np.isfinite(data.damping_ratios[theirs]) & self.fits_damping],
            of_shapes + np.zeros((*hertz.shape[:-1], 1)),
        ]

    @cached_property
    def fits_damping(self) -> bool:
        """Whether any unknown is a damping. If none is, a damping ratio would only bend the stiffnesses."""
        return any(
            word in f"{p.role} {p.location}"
            for p in self.system.unknowns.values()
            for word in ("damping", "rayleigh")
        )

    def _stacked(self, values: Values, partners: np.ndarray, factors: Array | list[Array]) -> Array:
        """(trials, entries): the errors of all kinds, each over its factor, and then those of the priors."""
        priors = [(values[n][:, None] - p.mean) / p.std for n, p in self.system.unknowns.items() if p.std]
        errors = zip(self._errors(values, partners), factors, strict=True)
        return np.hstack([*(each / factor for each, factor in errors), *priors])

    def _descend(
        self, shares: Array, partners: np.ndarray, factors: Array | list[Array], tolerance: float
    ) -> optimize.OptimizeResult:
        steps = _STEP * np.eye(len(shares) + 1, len(shares), -1)

        def errors(trials: Array) -> Array:
            # The faint pull to the middle holds those unknowns that nothing else does.
            return np.hstack([self._stacked(self._values(trials), partners, factors), 1e-3 * (trials - 0.5)])

        def slopes(at: Array) -> Array:
            found = errors(at + steps)
            return (found[1:] - found[0]).T / _STEP

        return optimize.least_squares(
            lambda at: errors(at[None])[0], shares, slopes, (0, 1), ftol=tolerance, max_nfev=100
        )

    def sensitivities(self, values: dict[str, float], fit: ModalFit) -> tuple[Array, Array]:
        """The weighted errors, and their (entries, values) slopes. `values` may add known numbers."""
        priors = self.system.known | self.system.unknowns
        steps = np.array(
            [_STEP * (abs(value) + 1e-3 * priors[name].prior_std) for name, value in values.items()]
        )
        trials = (
            np.array(list(values.values()))[:, None] + np.eye(len(steps), len(steps) + 1, 1) * steps[:, None]
        )
        found = self._stacked(dict(zip(values, trials, strict=True)), fit.partners, fit.widening)
        return found[0], (found[1:] - found[0]).T / steps

    def _fitted(self, shares: Array, partners: np.ndarray, factors: Array) -> tuple[ModalFit, Array, Array]:
        """A minimum; the chi-square of each kind and of the priors; and the freedom that it leaves each."""
        priors = self.system.unknowns.values()
        spreads, flat = np.array([p.prior_std for p in priors]), np.array([not p.std for p in priors])
        result = self._descend(shares, partners, factors, 1e-8)
        values = {name: float(each) for name, each in self._values(result.x).items()}
        fit = ModalFit(values, np.empty(0), partners, factors, np.zeros(3, bool), converged=result.status > 0)
        errors, slopes = self.sensitivities(values, fit)
        slopes *= spreads
        inverse = np.linalg.inv(slopes.T @ slopes + np.diag(flat))
        ends = np.cumsum([each.size for each in self._errors(values, partners)])
        squares, freedom = (
            np.array([part.sum() for part in np.split(each, ends)])
            for each in (errors**2, 1 - np.sum(slopes @ inverse * slopes, axis=1))
        )
        freedom[2] -= self._seen[:, partners[partners >= 0]].any(axis=0).sum()
        return fit._replace(covariance=inverse * np.outer(spreads, spreads)), squares, np.maximum(freedom, 1)

    def _widened(self, shares: Array, partners: np.ndarray) -> ModalFit:
        """The minimum with each kind's standard deviations widened to its scatter about the model.

        Frequencies are the surest of the data, so theirs count only what the model misses of them alone.
        """
        _, squares, freedom = self._fitted(shares, partners, _FREQUENCIES_ALONE)
        of_frequencies = squares[0], freedom[0]
        wanted = np.array([np.sqrt(max(squares[0] / freedom[0], 1)), 1, 1])
        for _ in range(8):
            fit, squares, freedom = self._fitted(shares, partners, factors := wanted)
            squares, freedom, shares = squares[:3] * factors**2, freedom[:3], self._shares(fit.values)
            squares[0], freedom[0] = of_frequencies
            if np.allclose(wanted := np.sqrt(np.maximum(squares / freedom, 1)), factors, rtol=0.02):
                break
        return fit._replace(misfit=special.chdtrc(freedom, squares) < _FALSE_ALARMS)

    def minima(self, report: Callable[[float], None]) -> list[ModalFit]:
        """The best fit, and then others that are as good. None if no mode finds a partner."""
        samples = np.random.default_rng(0).random((_SAMPLES, len(self.system.unknowns)))
        best = np.argsort([-self._paired(each, _ROUGH)[1] for each in samples])[:_STARTS]
        rough = np.maximum(_ROUGH_STD * self.measured.frequencies_hz / self.measured.frequency_std_hz, 1)
        ends = []
        for done, shares in enumerate([self._shares(typical_values(self.system)), *samples[best]]):
            report(done / (_STARTS + 1))
            partners, worth = self._paired(shares, _ROUGH)
            for _ in range(4):
                factors = [rough[partners[partners >= 0]], np.array(1e3), np.array(1.0)]
                shares, before = self._descend(shares, partners, factors, 1e-4).x, partners
                partners, worth = self._paired(shares, _NEAR)
                if np.array_equal(partners, before):
                    break
            if worth:
                ends.append((worth, shares, partners))
        if not ends:
            return []
        ends.sort(key=lambda end: -end[0])
        used = set(ends[0][2])
        rivals = [(shares, partners) for worth, shares, partners in ends if set(partners) == used]
        widening = self._widened(*rivals[0]).widening
        fits = [self._fitted(*each, widening) for each in rivals]
        found = sorted(((fit, squares.sum()) for fit, squares, _ in fits), key=lambda each: each[1])
        kept = [self._widened(self._shares(found[0][0].values), found[0][0].partners)]
        for fit, squares in found[1:]:
            if squares < found[0][1] + _AS_GOOD and all(_is_apart(fit, each) for each in kept):
                kept.append(fit._replace(extra_error=float(np.sqrt((squares + 1) / (found[0][1] + 1)) - 1)))
        return kept


def _is_apart(one: ModalFit, other: ModalFit) -> bool:
    gaps = np.subtract(list(one.values.values()), list(other.values.values()))
    return bool(np.any(gaps**2 > 9 * (one.covariance + other.covariance).diagonal()))
