"""labid beside compiled peers on the simulated wired frame: dynamax, and C that CasADi generates.

    pip install casadi dynamax    # and a C compiler, as `cc`
    python benchmarks/compiled_peers.py

The peers take one Runge-Kutta step a sample, with exact derivatives, and are told the noise. labid runs its
general model, learns the noise, and keeps the history of every state, force and spread. "Set-up" is what a
new rig costs: tracing and compiling for the peers, and nothing for labid once its kernels are in the cache.
"""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from speed import RATE, REST, WIRES, fastest, per_step  # first, for it sets one thread

# isort: split
import casadi
import numpy as np
from peers import DAMPING, KICKS, MASS, MEAN, NOISE, OBSERVED, STD, STEP, STIFFNESS

import labid
from labid.fitting.excerpt import Excerpt
from labid.fitting.simulation import fit_replays
from labid.model.builder import system_of

PROCESS = np.diag(np.r_[[(NOISE * STEP) ** 2] * 3, KICKS[:3] ** 2, 0, 0])
LOOP = """
void loop(double* state, const double* rows, double* history, long samples, long size, long width) {
    for (long k = 0; k < samples; k++) {
        const double* given[] = {k ? history + size * (k - 1) : state, rows + width * k};
        double* taken[] = {history + size * k};
        step(given, taken, 0, 0, 0);
    }
}
"""


def advance(point: Any, before: Any, after: Any, stack: Callable, maximum: Callable) -> Any:
    """One Runge-Kutta step of the drifts, the velocities, kw and c1, in any array library."""

    def slopes(x: Any, table: Any) -> Any:
        first, second, third = x[3] - table, x[4] - x[3], x[5] - x[4]
        lower = STIFFNESS * x[0] + x[6] * maximum(x[0], 0) + x[7] * first
        middle, upper = STIFFNESS * x[1] + DAMPING * second, STIFFNESS * x[2] + DAMPING * third
        forces = [(middle - lower) / MASS[0], (upper - middle) / MASS[1], -upper / MASS[2]]
        return stack([first, second, third, *forces, 0.0, 0.0])

    a = slopes(point, before)
    b = slopes(point + STEP / 2 * a, (before + after) / 2)
    c = slopes(point + STEP / 2 * b, (before + after) / 2)
    return point + STEP / 6 * (a + 2 * (b + c) + slopes(point + STEP * c, after))


def in_c(state: casadi.SX, row: casadi.SX, following: casadi.SX) -> Callable:
    """A function from a first state and (samples, width) rows to the (samples, size) states."""
    code = casadi.CodeGenerator("step.c")
    code.add(casadi.Function("step", [state, row], [casadi.densify(following)], {"cse": True}))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        Path(folder, "step.c").write_text(code.dump() + LOOP)
        flags = ["-O3", "-march=native", "-ffast-math", "-fno-semantic-interposition", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, "step.c", "-o", "step.so"], cwd=folder, check=True)
        loop = ctypes.CDLL(str(Path(folder, "step.so"))).loop

    def run(first: np.ndarray, rows: np.ndarray) -> np.ndarray:
        history = np.empty((len(rows), len(first)))
        sizes = map(ctypes.c_long, (*history.shape, rows.shape[1]))
        loop(first.ctypes, rows.ctypes, history.ctypes, *sizes)
        return history

    return run


def casadi_ekf(rows: np.ndarray) -> Callable[[], float]:
    x, upper, row = casadi.SX.sym("x", 8), casadi.SX.sym("P", casadi.Sparsity.upper(8)), casadi.SX.sym("r", 4)
    moved = advance(x, row[0], row[1], casadi.vcat, casadi.fmax)
    slopes = casadi.jacobian(moved, x)
    covariance = casadi.triu2symm(casadi.triu(slopes @ casadi.triu2symm(upper) @ slopes.T + PROCESS))
    for reading, seen in zip((row[2], row[3]), OBSERVED, strict=True):
        gain = covariance[:, seen] / (covariance[seen, seen] + NOISE**2)
        moved = moved + gain * (reading - moved[seen])
        covariance = casadi.triu2symm(casadi.triu(covariance - gain @ covariance[seen, :]))
    state = casadi.vcat([x, *upper.nonzeros()])
    run = in_c(state, row, casadi.vcat([moved, *casadi.triu(covariance).nonzeros()]))
    first = np.r_[MEAN, np.diag(STD**2)[np.tril_indices(8)]]
    return lambda: run(first, rows)[-1, 6]


def casadi_fit(rows: np.ndarray, start: np.ndarray) -> Callable[[], float]:
    """Gauss-Newton on the replay error, with forward sensitivities; a step that loses is halved."""
    x, by, row = casadi.SX.sym("x", 8), casadi.SX.sym("S", 6, 2), casadi.SX.sym("r", 4)
    moved = advance(x, row[0], row[1], casadi.vcat, casadi.fmax)
    further = casadi.jtimes(moved[:6], x, casadi.vertcat(by, casadi.DM.eye(2)))
    run = in_c(casadi.vcat([x, casadi.vec(by)]), row, casadi.vcat([moved, casadi.vec(further)]))
    weights = 1 / rows[:, 2:].std(axis=0)

    def fit() -> float:
        values, step, lowest = start, np.zeros(2), np.inf
        for _ in range(60):
            history = run(np.r_[np.zeros(6), values + step, np.zeros(12)], rows)
            errors = ((rows[:, 2:] - history[:, OBSERVED]) * weights).ravel()
            if (cost := errors @ errors) > lowest:
                step = step / 2
                continue
            slopes = np.array([(history[:, np.add(OBSERVED, at)] * weights).ravel() for at in (8, 14)])
            values, step = values + step, np.linalg.solve(slopes @ slopes.T, slopes @ errors)
            if lowest - cost < 1e-4 * cost:
                break
            lowest = cost
        return values[0]

    return fit


def dynamax_filter(rows: np.ndarray, unscented: bool) -> Callable[[], float]:
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    import jax
    from dynamax import nonlinear_gaussian_ssm as ssm

    jax.config.update("jax_enable_x64", True)
    array = jax.numpy.array
    model = ssm.ParamsNLGSSM(
        initial_mean=array(MEAN),
        initial_covariance=array(np.diag(STD**2)),
        dynamics_function=lambda x, u: advance(x, u[0], u[1], array, jax.numpy.maximum),
        dynamics_covariance=array(PROCESS),
        emission_function=lambda x, u: x[array(OBSERVED)],
        emission_covariance=array(NOISE**2 * np.eye(2)),
    )
    if unscented:
        run = partial(ssm.unscented_kalman_filter, model, hyperparams=ssm.UKFHyperParams((3 / 8) ** 0.5))
    else:
        run = partial(ssm.extended_kalman_filter, model)
    compiled = jax.jit(lambda readings, table: run(readings, inputs=table).filtered_means)
    given = array(rows[:, 2:]), array(rows[:, :2])
    compiled(*given).block_until_ready()
    return lambda: float(compiled(*given)[-1, 6])


def main() -> None:
    record, actual = labid.simulate(WIRES, seed=1), WIRES.simulation.actual
    values = record.values - record.values[:REST].mean(axis=0)
    rows = np.column_stack([values[:-1, 0], values[1:, [0, 1, 3]]]).copy(order="C")
    start = {name: 1.01 * actual[name] for name in ("kw", "c1")}

    def show(name: str, setting_up: float, seconds: float, found: float) -> None:
        cells = f"{setting_up:.2f}", f"{1e3 * seconds:.1f}", f"{found / actual['kw'] - 1:+.2%}"
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    def peer(name: str, make: Callable, *arguments: Any) -> None:
        began = sum(os.times()[:4])
        job = make(rows, *arguments)
        show(name, sum(os.times()[:4]) - began, *fastest(job))

    print(f"| {len(rows) / RATE:.0f} s of record | Set-up, s | Run, ms | Error in kw |\n|---|--:|--:|--:|")
    for name in ("ekf", "ukf"):
        seconds, found = per_step(record.values, name=name)
        show(f"labid {name.upper()}", 0.0, seconds * len(values), found)
        peer(f"dynamax {name.upper()}", dynamax_filter, name == "ukf")
    peer("CasADi EKF", casadi_ekf)
    excerpt = Excerpt.of(record, system_of(WIRES))
    show("labid fit", 0.0, *fastest(lambda: fit_replays(excerpt, [start], lambda _: None)[0].values["kw"]))
    peer("CasADi fit", casadi_fit, np.array(list(start.values())))


if __name__ == "__main__":
    main()
