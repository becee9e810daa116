"""The likelihood of one resonance, from the Fourier transform of a whole record in a band around it.

With s = i k at line k, a mixture Y of the outputs follows

    A(s) Y = B(s) U + T(s) + C(s) E.

The roots of A are the poles in the band. B carries the inputs U. T carries the state at the record's two
ends, so nothing leaks and no window adds damping; alone, it is a free decay. C colours the white noise E:
it equals A for a sensor's noise, and is flat for a force that nobody measured. B and T are linear unknowns.
Poles are in lines throughout: multiply by 2 pi over the record's duration for rad/s.
"""

from dataclasses import dataclass

import numpy as np

from labid.types import Array

_STEPS = 30
_ROUGH, _SETTLED = 1.0, 0.02  # gains in log likelihood
_LEAST_EXCESS = 0.03  # lines
_PRECISE = 0.003  # of what drives a pole is unexplained
_EXACT = 1e-14  # of the band's power: a smaller misfit is rounding


@dataclass(frozen=True, eq=False)
class Band:
    """Neighbouring lines of the transform."""

    lines: Array  # (lines,) evenly spaced whole numbers
    inputs: np.ndarray  # (lines, inputs) complex
    response: np.ndarray  # (lines,) complex
    outside: np.ndarray  # known poles near the band, whose flanks reach into it
    degree: int  # of B and T

    @property
    def stride(self) -> float:
        """From one line to the next."""
        return float(self.lines[1] - self.lines[0])

    @property
    def half_width(self) -> float:
        """In lines."""
        return len(self.lines) * self.stride / 2

    def shapes(self, s: np.ndarray, degree: int | None = None) -> np.ndarray:
        """(points, terms): the functions of s of which B and T are made."""
        x = (s[:, None] - 1j * self.lines.mean()) / (1j * self.half_width)
        powers = x ** np.arange((self.degree if degree is None else degree) + 1)
        return np.hstack([powers, self.half_width / (s[:, None] - self.outside)])

    def regressors(self, degree: int | None = None) -> np.ndarray:
        """(lines, (inputs + 1) x terms): those functions times each input, and then by themselves."""
        sources = np.column_stack([self.inputs, np.ones(len(self.lines))])
        return (sources[:, :, None] * self.shapes(1j * self.lines, degree)[:, None]).reshape(len(sources), -1)


class Resonances:
    """The most likely poles of a band, from a start for each.

    `doubts`, (2, poles), holds each real and imaginary part to its start with that standard deviation.
    `cost` is the negative log likelihood, comparable between fits to one band. A fit that is only to be
    held against a `target` cost ends once it is below that, or plainly will not get there. A `rough`
    one ends early, and `settle` takes it further.
    """

    def __init__(
        self,
        band: Band,
        poles: np.ndarray,
        doubts: Array,
        noise_roots: np.ndarray,
        target: float | None = None,
        rough: bool = False,
    ) -> None:
        self.band, self._count = band, len(poles)
        self._s = 1j * band.lines
        self._span = 2 * band.half_width
        self._edges = 1j * (band.lines.mean() + np.array([[-0.5], [0.5]]) * self._span)
        self._regressors = band.regressors()
        # Lines run along the last axis wherever a step of the fit is computed, which is several times faster.
        self._orthonormal = np.ascontiguousarray(np.linalg.qr(self._regressors)[0].T)
        x = (band.lines - band.lines.mean()) / band.half_width
        self._trends = np.array([x, x**2 - np.mean(x**2)])  # of the logarithm of the noise
        self._floor = _EXACT * float(np.sum(np.abs(band.response) ** 2)) + 1e-300
        self.freedom = len(x) - self._regressors.shape[1] - band.degree
        excess = np.maximum(-noise_roots.real - np.abs(poles.real), _LEAST_EXCESS)
        skews = np.clip((noise_roots - poles).imag / excess, -2, 2)
        # The unknowns: the poles' two parts; by how much each root of C is wider than its pole, and how far
        # it lies aside for that; and the trends. A root left free would close in on one lucky line.
        self._unknowns = np.concatenate([poles.real, poles.imag, np.log(excess), skews, [0.0, 0.0]])
        each = np.ones(self._count)
        self._centre = np.concatenate([poles.real, poles.imag, 0 * each, 0 * each, [0.0, 0.0]])
        self._firmness = 1 / np.concatenate([*doubts, 4 * each, each, [1.0, 0.3]])
        self._evaluate(self._unknowns)
        self._minimise(target, _ROUGH if rough else _SETTLED)

    def settle(self) -> None:
        """Finish a rough fit."""
        self._minimise(None, _SETTLED)

    def covariance(self) -> Array:
        """(2, 2): of the first pole's real and imaginary parts.

        Noise that comes in bursts, or gathers where the pole is decided, widens it: it is the largest of the
        inverse information and two sandwich estimates, one over the lines and one over time.
        """
        slopes, variance = self._slopes(), self._squares / self.freedom
        inverse = np.linalg.inv(self._information(slopes))[:, [0, self._count]]
        best = inverse[[0, self._count]]
        influence = slopes.T @ inverse * (2 / variance)
        over_time = np.fft.ifft(influence, axis=0, norm="ortho"), np.fft.ifft(self._errors, norm="ortho")
        for pull, errors in ((influence, self._errors), over_time):
            scores = (pull.conj() * errors[:, None]).real
            sandwich = scores.T @ scores * len(errors) / self.freedom
            growth = np.sqrt(np.maximum(np.diag(sandwich) / np.diag(best), 1.0))
            best = best * np.outer(growth, growth)
        return np.asarray(best, dtype=np.float64)

    def is_too_stiff(self) -> bool:
        """Whether B and T of a higher degree would explain clearly more, as they do for precise samples."""
        regressors = self.band.regressors(self.band.degree + 2)
        driving = np.sum(np.abs(self.forcing()[0]) ** 2, axis=1)
        # On a structure that is not quite linear, a supple background would eat into the peak.
        if 2 * regressors.shape[1] > len(regressors) or driving[2] > _PRECISE * driving.sum():
            return False
        basis = np.linalg.qr(regressors * self._weights[:, None])[0]
        gain = np.sum(np.abs(basis.conj().T @ self._errors) ** 2) / self._squares * self.freedom
        return bool(gain > 1.5 * (regressors.shape[1] - self._regressors.shape[1]) + 2)

    def forcing(self) -> np.ndarray:
        """(poles, 3, lines): what drives each pole, from the inputs, the ends and the noise.

        Their sum over s - pole is that pole's part of the response.
        """
        poles, roots, weights = self.poles, self.noise_roots, self._weights
        linear = np.linalg.lstsq(self._regressors * weights[:, None], self._driven * weights)[0]
        residues = self.band.shapes(poles) @ linear.reshape(self.band.inputs.shape[1] + 1, -1).T
        noise = self._errors / (weights * np.prod(self._s[:, None] - roots, axis=1))
        parts = np.empty((self._count, 3, len(noise)), dtype=complex)
        for index, pole in enumerate(poles):
            parts[index, 0], parts[index, 1] = self.band.inputs @ residues[index, :-1], residues[index, -1]
            parts[index, 2] = np.prod(pole - roots) * noise
            parts[index] /= np.prod(pole - np.delete(poles, index))
        return parts

    def _roots(self, unknowns: Array) -> tuple[np.ndarray, np.ndarray]:
        real, imaginary, widths, skews = unknowns[:-2].reshape(4, self._count)
        return real + 1j * imaginary, -np.abs(real) + 1j * imaginary + np.exp(widths) * (1j * skews - 1)

    def _log_gain(self, roots: np.ndarray) -> tuple[float, np.ndarray]:
        """The band's mean of log |s - root|, summed over the roots, and its complex slope for each.

        An integral, since a sum over the lines would favour poles that fall between them.
        """
        z = self._edges - roots
        logs = np.log(z)
        area = z * logs - z
        return float((area[1] - area[0]).imag.sum()) / self._span, 1j * (logs[1] - logs[0]) / self._span

    def _evaluate(self, unknowns: Array) -> None:
        """Whiten with a filter of unit mean gain, which turns the likelihood into a sum of squares."""
        self.poles, self.noise_roots = poles, roots = self._roots(unknowns)  # those of A, and of C
        gain, slopes = self._log_gain(poles)
        noise_gain, noise_slopes = self._log_gain(roots)
        self._unknowns, self._gain_slopes = unknowns, (slopes, noise_slopes)
        self._to_poles, self._to_roots = self._s - poles[:, None], self._s - roots[:, None]
        self._weights = np.exp(noise_gain - gain - unknowns[-2:] @ self._trends) / self._to_roots.prod(axis=0)
        self._driven = self._to_poles.prod(axis=0) * self.band.response
        self._basis = self._orthonormal * self._weights
        self._adjoint = self._basis.conj().T
        self._inverse = np.linalg.inv(self._basis @ self._adjoint)
        # The second pass takes out what rounding in the normal equations has left.
        self._errors = self._unexplained(self._unexplained(self._driven * self._weights))
        self._squares = float(np.vdot(self._errors, self._errors).real) + self._floor
        strain = (unknowns - self._centre) * self._firmness
        self.cost = self.freedom * float(np.log(self._squares)) + 0.5 * float(strain @ strain)

    def _unexplained(self, rows: np.ndarray) -> np.ndarray:
        return rows - rows @ self._adjoint @ self._inverse @ self._basis

    def _slopes(self) -> np.ndarray:
        """(unknowns, lines): of the errors, with B and T following (Kaufman's variable projection)."""
        poles, roots, errors = self.poles[:, None], self.noise_roots[:, None], self._errors
        gain, noise_gain = (each[:, None] for each in self._gain_slopes)
        by_pole, by_root = -self._driven * self._weights / self._to_poles, errors / self._to_roots
        by_width, by_place = -by_root - errors * noise_gain.real, 1j * by_root - errors * noise_gain.imag
        excess, aside = -roots.real - np.abs(poles.real), (roots - poles).imag
        rows = [
            by_pole - errors * gain.real + by_width * np.sign(poles.real),
            1j * by_pole + errors * gain.imag + by_place,
            by_width * excess + by_place * aside,
            by_place * excess,
            -errors * self._trends,
        ]
        return self._unexplained(np.concatenate(rows))

    def _information(self, slopes: np.ndarray) -> Array:
        parts = slopes.view(np.float64)
        return 2 * self.freedom / self._squares * (parts @ parts.T) + np.diag(self._firmness**2 + 1e-12)

    def _minimise(self, target: float | None, least_gain: float) -> None:
        """Levenberg-Marquardt steps."""
        count, restraint = self._count, 1e-3
        widths = slice(2 * count, 3 * count)
        for _ in range(_STEPS):
            here, cost, slopes = self._unknowns, self.cost, self._slopes()
            information = self._information(slopes)
            gradient = 2 * self.freedom / self._squares * (slopes @ self._errors.conj()).real
            gradient += (here - self._centre) * self._firmness**2
            while True:
                step = -np.linalg.solve(information + restraint * np.diag(np.diag(information)), gradient)
                trial = here + step / max(1.0, np.abs(step[widths]).max(initial=0.0) / 1.5)
                trial[widths] = np.maximum(trial[widths], np.log(_LEAST_EXCESS))
                self._evaluate(trial)
                if self.cost <= cost:
                    break
                restraint = max(10 * restraint, 0.01)
                if restraint > 1e3:
                    self._evaluate(here)
                    return
            restraint /= 10
            gap = 0.0 if target is None else self.cost - target
            if gap < 0 or cost - self.cost < max(least_gain, gap / _STEPS):
                return
