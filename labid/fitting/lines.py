"""One trial of a linear system on the lines of one spectrum: its whitened errors, and how they change.

The errors e = Y - G U have the covariance S = N N' + R, where the columns of N are what the process noise and
each input's noise do to the outputs, and R is the outputs' own. With W S W' = 1, the scores are W e. A small
step is not run. To first order it is a force on the smoothed motion, which also allows for its change of S.
"""

from collections.abc import Iterator

import numpy as np

from labid.model.linear import law_numbers, polynomial, sensor_response
from labid.model.system import FORCE, Link, Sensor, System, Values
from labid.types import Array


def _parts(lines: int, size: int) -> list[slice]:
    """So few lines that their matrices stay in the processor's cache."""
    count = 1 + 8192 // size**2
    return [slice(first, first + count) for first in range(0, lines, count)]


class Sources:
    """What each source of noise does at (lines,) s: first the process's, then each input's."""

    def __init__(self, system: System, mass: Array, rate_hz: float, s: np.ndarray, trial: Array) -> None:
        """A `trial` is the unknowns and then the log variances. The process noise pushes on this `mass`."""
        n, frame, inputs = len(system.dofs), system.frame, len(system.inputs)
        self.system, self.rate_hz, self.s, self.powers = system, rate_hz, s, s ** np.arange(3)[:, None]
        ends = system.excitation.ends if system.excitation else ()
        trial, self.end_levels = np.split(trial, [len(trial) - len(ends)])
        self.values, self.levels = (
            dict(zip(system.unknowns, trial, strict=False)),
            trial[len(system.unknowns) :],
        )
        self.rows = np.append(np.arange(n), n + np.array(system.columns(system.observed)))
        self.terms = polynomial(system, self.values)[:, self.rows]
        self.dynamic = np.tensordot(self.powers.T, self.terms, 1)
        self.responses = {
            e: sensor_response(system, e, self.values, s) for e in system.observed + system.inputs
        }
        self.read = np.array([self.responses[each] for each in system.observed])
        self.process_std = np.exp(self.levels[0] / 2) * np.sqrt(rate_hz)
        self.input_std = np.exp(self.levels[len(self.levels) - inputs :] / 2)
        self.motions = np.zeros((len(s), n + inputs, frame + inputs), dtype=complex)
        for index, each in enumerate(system.inputs):
            sensed = self.responses[each] * s ** (each.order % FORCE)
            self.motions[:, n + index, frame + index] = self.input_std[index] / sensed
        forces = self.dynamic[:, :n, n:] @ self.motions[:, n:]
        pushes, unfelt = self._disturbances()
        forces[..., :frame] = mass[:n, :n] @ pushes
        self.compliance = -np.linalg.inv(self.dynamic[:, :n, :n])
        self.motions[:, :n] = self.compliance @ forces
        self.unfelt = np.pad(unfelt, ((0, 0), (0, 0), (0, inputs)))
        self.readings = self.read.T[..., None] * (self.dynamic[:, n:] @ self.motions + self.unfelt)

    def _disturbances(self) -> tuple[Array, np.ndarray]:
        """(lines or 1, dofs, frame) accelerations, and (..., outputs, frame) what sensors read beyond u."""
        system, excitation, n = self.system, self.system.excitation, len(self.system.dofs)
        pushes = self.process_std * np.eye(n, system.frame)[None]
        if excitation:
            if excitation.through_table:
                pushes = self.process_std * np.outer(system.rigid, np.eye(system.frame)[0])
            pushes = pushes * excitation.at(self.s.imag / (2 * np.pi), self.end_levels)[:, None, None]
        # As in time, an accelerometer feels a disturbance only through the motion that it causes.
        rows = self.terms[2, n:, :n]
        if excitation and excitation.through_table:  # and an absolute sensor reads the table's motion too
            carried = self.terms[:2, n:, :n] * np.array([[each.inertial] for each in system.observed])
            rows = rows + np.tensordot(self.powers[:2].T / self.powers[2, :, None], carried, 1)
        return pushes, rows @ pushes


class Lines:
    """`columns`, (n + m + sources, m, lines), are the scores per force, per reading and per source."""

    def __init__(self, sources: Sources, spectrum: np.ndarray) -> None:
        system, s, noises, self._sources = sources.system, sources.s, sources.readings, sources
        n, m = self._n, self._m = len(system.dofs), len(system.observed)
        self._variances = np.append(np.exp(sources.levels[1 : 1 + m]), np.ones(noises.shape[2]))[:, None]
        self._columns = columns = np.empty((n + m + noises.shape[2], m, len(s)), dtype=complex)
        self.log_determinant, outputs = 0.0, np.arange(m)
        for part in _parts(len(s), m):
            covariance = noises[part] @ noises[part].conj().mT
            covariance[:, outputs, outputs] += (
                1e-13 * covariance[:, outputs, outputs] + self._variances[:m, 0]
            )
            root = np.linalg.cholesky(covariance)
            self.log_determinant += 2 * np.log(root[:, outputs, outputs].real).sum()
            per_force = sources.read.T[part, :, None] * (
                sources.dynamic[part, n:, :n] @ sources.compliance[part]
            )
            whitener = np.linalg.inv(root)
            columns[..., part] = np.concatenate(
                [whitener @ per_force, whitener, whitener @ noises[part]], -1
            ).T
        measured = spectrum[system.columns(system.inputs)] / sources.input_std[:, None]
        self._driven = np.pad(measured, ((system.frame, 0), (0, 0)))
        given = np.vstack([spectrum[system.columns(system.observed)], -self._driven])
        self.scores = np.einsum("cml,cl->ml", columns[n:], given)[None]
        # The transient is a force on each degree of freedom, and what each sensor makes of the block's ends.
        basis = np.empty((2 * n + 3 * m, m, len(s)), dtype=complex)
        for first, rows, factor in (
            (0, slice(n + m), 1),
            (n + m, slice(n + m), s),
            (-m, slice(n, n + m), 1 / s),
        ):
            np.multiply(columns[rows], factor, out=basis[first:][: len(columns[rows])])
        self._basis = basis.reshape(len(basis), -1).view(float)
        gram = self._basis @ self._basis.T
        self._inverse = np.linalg.inv(gram + 1e-11 * np.diag(gram.diagonal() + 1e-300))
        sizes = self.without_transient(self.scores)[0]
        self._transient = sizes[:n, None] + s * sizes[n + m : 2 * n + m, None]

    def without_transient(self, scores: np.ndarray) -> Array:
        """Take the best transient from each of (count, m, lines) scores, in place, and return its sizes."""
        flat = scores.reshape(len(scores), -1).view(float)
        sizes = flat @ self._basis.T @ self._inverse
        flat -= sizes @ self._basis
        return sizes

    def _smooth(self) -> None:
        own, n, m, columns = self._sources, self._n, self._m, self._columns
        self._likeliest = np.einsum("cml,ml->cl", columns[n:], self.scores[0].conj()).conj()  # of each noise
        self._actual = self._driven + self._likeliest[m:]
        self._motion = np.einsum("lik,kl->il", own.motions, self._actual)
        self._motion[:n] += np.einsum("lik,kl->il", own.compliance, self._transient)
        ideal = np.einsum("lik,kl->il", own.dynamic[:, n:], self._motion)
        ideal += (own.unfelt @ self._actual.T[..., None])[..., 0].T
        self._predicted, self._weights = own.read * ideal, np.vstack([np.ones((n, len(own.s))), own.read])
        # The determinant follows from the same motion, averaged over the noise in place of estimated.
        self._log_slopes = np.zeros(own.terms.shape)
        for part in _parts(len(own.s), m):
            gain = own.motions[part] @ columns[n + m :, :, part].transpose(2, 0, 1).conj()
            reach = (columns[: n + m, :, part] * self._weights[:, None, part]).T
            self._log_slopes += 2 * np.tensordot(own.powers[:, part], gain @ reach, 1).real.mT
        self._shares = self._variances * (np.abs(columns[n:]) ** 2).sum(axis=1)  # of S, for each noise

    def disturbance(self) -> Array:
        """(2, lines) the power of the process noise that the readings imply, and its expected value."""
        self._smooth()
        rows = slice(self._m, self._m + self._sources.system.frame)
        return np.array([(np.abs(self._likeliest[rows]) ** 2).sum(axis=0), self._shares[rows].sum(axis=0)])

    def changes(self, trials: Array) -> Iterator[tuple[np.ndarray, float]]:
        """For (variables, trials) nearby, the change in the scores and in the log determinant."""
        self._smooth()
        own, system, n, m = self._sources, self._sources.system, self._n, self._m
        motions = (own.powers[:, None] * self._motion).reshape(-1, len(own.s))
        level_of = np.concatenate(
            [1 + np.arange(m), [0] * system.frame, 1 + m + np.arange(len(system.inputs))]
        )
        terms = (
            polynomial(system, dict(zip(system.unknowns, trials, strict=False)))[..., own.rows, :] - own.terms
        )
        for trial, moved in zip(trials.T, terms + 0 * trials[0, :, None, None, None], strict=True):
            values = dict(zip(system.unknowns, trial, strict=False))
            names = {name for name in values if values[name] != own.values[name]}
            sizes, log = np.zeros(self._columns.shape[::2], dtype=complex), np.sum(self._log_slopes * moved)
            rows = np.flatnonzero(moved.any(axis=(0, 2)))
            sizes[rows] = (
                moved[:, rows].swapaxes(0, 1).reshape(len(rows), len(motions)) @ motions * self._weights[rows]
            )
            for index, sensor in enumerate(own.responses):
                if names & {sensor.gain, sensor.delay, sensor.high_pass, sensor.low_pass, *sensor.geophone}:
                    log += self._add_sensor(sizes, index, sensor, values)
            for link in system.links:
                if not link.law.linear and names.intersection(link.numbers):
                    self._add_link(sizes, link, values)
            steps = trial[len(values) :] - np.append(own.levels, own.end_levels)
            if system.excitation and (tilt := steps[len(own.levels) :]).any():
                along = tilt @ system.excitation.spread(system.excitation.ends, own.s.imag / (2 * np.pi))
                sizes[n + m :][: system.frame] += (0.5 + 0.5j) * along * self._likeliest[m:][: system.frame]
                log += along @ self._shares[m:][: system.frame].sum(axis=0)
            steps = steps[level_of]
            rows = np.flatnonzero(steps)
            # The imaginary part adds nothing to the gradient, and makes the information Fisher's.
            sizes[n + rows] += (
                (0.5 + 0.5j) * steps[rows, None] * self._variances[rows] * self._likeliest[rows]
            )
            rows = np.flatnonzero(sizes.any(axis=1) if system.excitation else sizes[:, 0])
            yield (
                np.einsum("cml,cl->ml", self._columns[rows], -sizes[rows]),
                log + steps @ self._shares.sum(axis=1),
            )

    def _add_sensor(self, sizes: np.ndarray, index: int, sensor: Sensor, values: Values) -> float:
        own = self._sources
        ratio = sensor_response(own.system, sensor, values, own.s) / own.responses[sensor] - 1
        at = index + own.system.frame * sensor.is_input
        sizes[self._n + at] += ratio * (
            -self._actual[at - self._m] if sensor.is_input else self._predicted[at]
        )
        return 2 * float(ratio.real @ ((not sensor.is_input) - self._shares[at]))

    def _add_link(self, sizes: np.ndarray, link: Link, values: Values) -> None:
        """Its force is taken in time, at twice the rate that the band needs."""
        own, row = self._sources, link.row[: self._n]
        count = 4 * len(own.s)
        scale = count * np.sqrt(own.s[0].imag / (2 * np.pi * own.rate_hz))
        drift, rate = scale * np.fft.irfft(
            np.pad(link.row @ self._motion * own.powers[:2], ((0, 0), (1, 0))), count
        )
        force = link.law.law(np, drift, rate, 0.0, **law_numbers(own.system, link, values))[0]
        felt = [
            e.row[: self._n] @ row * (e.order == FORCE and not link.external) for e in own.system.observed
        ]
        rows = np.flatnonzero(bearing := np.append(row, felt))
        sizes[rows] += (
            np.outer(bearing[rows], np.fft.rfft(force)[1 : 1 + len(own.s)] / scale) * self._weights[rows]
        )
