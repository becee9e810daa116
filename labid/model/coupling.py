"""What is not a sum of a system's terms: joints, modal and Rayleigh damping, and the inverse of a full mass.

These matrices follow the unknowns lane by lane. `labid.model.linear` has the same in plain matrix algebra.
"""

from typing import Any

from labid.model.tables import Equations, Rows, Workspace, dot
from labid.numerics.functions import Value
from labid.numerics.jit import hot_kernel, inline
from labid.numerics.kalman import cholesky
from labid.numerics.lanes import absolute, lanes, largest, maximum, sqrt, total, where_positive

_LOST, _DAMPING, _ROOT, _MASS, _STIFFNESS, _SHAPES = range(6)  # of `Workspace.matrices`
_MOST_SWEEPS = 20
_DIAGONAL = 1e-9  # the largest tangent of a sweep that ends them; the next would be its square


@inline
def _stiffness(eq: Equations, work: Workspace, storey: int) -> Value:
    return lanes(work.numbers)[eq.frame_slot - 2 * (eq.springs - storey)] if storey < eq.springs else 0.0


@inline
def _condense_rotations(eq: Equations, work: Workspace, lost: Any) -> None:
    """Set the change in shear per drift when each storey is a beam and each floor turns on a spring.

    With phi a floor's rotation times the storey height, storey i carries k (d - (phi_below + phi) / 2). The
    balance of moments on the floors is tridiagonal in phi.
    """
    n, flexibility = eq.springs, lanes(work.numbers)[eq.frame_slot]
    pivots, turns, spring = lanes(work.matrices)[_MASS, 0], lanes(work.matrices)[_SHAPES, 0], 0.0
    for i in range(n):
        spring += _stiffness(eq, work, i) / n
    for i in range(n):
        k = flexibility * _stiffness(eq, work, i)
        diagonal = spring + 1e-300 + (k + flexibility * _stiffness(eq, work, i + 1)) / 3
        pivots[i] = 1.0 / (diagonal - (k * k / 36 * pivots[i - 1] if i else 0.0))
    for j in range(n):
        for i in range(n):
            k = flexibility * _stiffness(eq, work, i)
            moment = flexibility * _stiffness(eq, work, j) * (0.5 if j - 1 <= i <= j else 0.0)
            turns[i] = (moment - (k / 6 * turns[i - 1] if i else 0.0)) * pivots[i]
        for i in range(n - 2, -1, -1):
            turns[i] -= flexibility * _stiffness(eq, work, i + 1) / 6 * pivots[i] * turns[i + 1]
        for i in range(n):
            lost[i, j] = -0.5 * _stiffness(eq, work, i) * (turns[i] + (turns[i - 1] if i else 0.0))


@inline
def _add_product(matrix: Any, rows: Rows, first: int, second: int, size: Value) -> None:
    for a in range(rows.starts[first], rows.starts[first + 1]):
        for b in range(rows.starts[second], rows.starts[second + 1]):
            matrix[rows.columns[a], rows.columns[b]] += size * (rows.weights[a] * rows.weights[b])


@inline
def _substitute(root: Any, vector: Any, n: int) -> None:
    """Solve a lower-triangular system, in place."""
    for i in range(n):
        for j in range(i):
            vector[i] -= root[i, j] * vector[j]
        vector[i] /= root[i, i]


@inline
def _diagonalise(matrix: Any, vectors: Any, n: int) -> None:
    """Jacobi's method: leave the eigenvalues on the diagonal, and turn the columns of `vectors` with it."""
    for _ in range(_MOST_SWEEPS):
        widest = 0.0
        for p in range(n):
            for q in range(p + 1, n):
                half, entry = 0.5 * (matrix[q, q] - matrix[p, p]), matrix[p, q]
                size = absolute(half) + sqrt(half * half + entry * entry) + 1e-300
                tangent = where_positive(half, entry, -entry) / size
                cosine = 1.0 / sqrt(1.0 + tangent * tangent)
                sine, widest = tangent * cosine, max(widest, largest(absolute(tangent)))
                for i in range(n):
                    a, b = vectors[i, p], vectors[i, q]
                    vectors[i, p], vectors[i, q] = cosine * a - sine * b, sine * a + cosine * b
                    if i != p and i != q:
                        a, b = matrix[i, p], matrix[i, q]
                        matrix[i, p] = matrix[p, i] = cosine * a - sine * b
                        matrix[i, q] = matrix[q, i] = sine * a + cosine * b
                matrix[p, p] -= tangent * entry
                matrix[q, q] += tangent * entry
                matrix[p, q] = matrix[q, p] = 0.0
        if widest < _DIAGONAL:
            return


@inline
def _add_modal_damping(eq: Equations, work: Workspace, damping: Any) -> None:
    n, numbers, matrices = eq.frame, lanes(work.numbers), lanes(work.matrices)
    matrix, shapes, root = matrices[_STIFFNESS], matrices[_SHAPES], matrices[_ROOT]
    for i in range(n):
        _substitute(root, matrix[i], n)
        for j in range(n):
            shapes[j, i], matrices[_MASS, j, i] = root[j, i], matrix[i, j]
    matrix = matrices[_MASS]  # with the stiffness per mass; each mode comes out as its forces of inertia
    for i in range(n):
        _substitute(root, matrix[i], n)
    _diagonalise(matrix, shapes, n)
    for mode in range(n):
        rank, ratio = 0.0, numbers[eq.frame_slot + 3]
        for other in range(n):
            rank += where_positive(matrix[mode, mode] - matrix[other, other], 1.0, 0.0)
        for index in range(1, eq.modal_ratios):
            ratio = where_positive(rank - index + 0.5, numbers[eq.frame_slot + 3 + index], ratio)
        factor = 2.0 * ratio * sqrt(maximum(matrix[mode, mode], 0.0))
        for i in range(n):
            for j in range(n):
                damping[i, j] += factor * shapes[i, mode] * shapes[j, mode]


@hot_kernel
def couple(eq: Equations, work: Workspace) -> None:
    """Bring `work.matrices` up to date with `work.numbers`."""
    matrices, numbers, former = lanes(work.matrices), lanes(work.numbers), lanes(work.coupled_for)
    change = 0.0
    for slot in range(len(former)):
        change += total(absolute(numbers[slot] - former[slot]))
        former[slot] = numbers[slot]
    if change == 0:
        return
    if eq.jointed:
        _condense_rotations(eq, work, matrices[_LOST])
    mass, stiffness, masses = matrices[_MASS], matrices[_STIFFNESS], eq.frame_slot - 2 * eq.springs
    per_mass, per_stiffness = numbers[eq.frame_slot + 1], numbers[eq.frame_slot + 2]
    if eq.lumped and not eq.damped:
        return
    for i in range(eq.dofs):
        for j in range(eq.dofs):
            mass[i, j] = stiffness[i, j] = 0.0
    for i in range(masses):
        _add_product(mass, eq.terms_of_frame, i, i, numbers[i])
    for i in range(eq.springs):
        _add_product(stiffness, eq.terms_of_frame, masses + i, masses + i, _stiffness(eq, work, i))
        for j in range(eq.springs if eq.jointed else 0):
            _add_product(stiffness, eq.terms_of_frame, masses + i, masses + j, matrices[_LOST, i, j])
    cholesky(mass, matrices[_ROOT], eq.dofs)
    for i in range(eq.frame):
        for j in range(eq.frame):
            matrices[_DAMPING, i, j] = per_mass * mass[i, j] + per_stiffness * stiffness[i, j]
    if eq.modal_ratios:
        _add_modal_damping(eq, work, matrices[_DAMPING])


@inline
def add_frame_forces(eq: Equations, work: Workspace) -> None:
    """Take from the springs' forces what the joints do, and set the frame's damping forces."""
    signals, matrices, forces = lanes(work.signals), lanes(work.matrices), lanes(work.forces)
    for j in range(eq.springs if eq.jointed else 0):
        drift = dot(eq.deformations, 2 * j, signals)
        for i in range(eq.springs):
            forces[i] += matrices[_LOST, i, j] * drift
    damping = lanes(work.damping_forces)
    for j in range(eq.frame if eq.damped else 0):
        velocity = dot(eq.deformations, 2 * len(forces) + j, signals)
        for i in range(eq.frame):
            damping[i] = matrices[_DAMPING, i, j] * velocity + (damping[i] if j else 0.0)


@inline
def solve_masses(work: Workspace) -> None:
    """Turn the forces in `work.accelerations` into accelerations, by the root of a full mass matrix."""
    root, vector = lanes(work.matrices)[_ROOT], lanes(work.accelerations)
    _substitute(root, vector, len(vector))
    for i in range(len(vector) - 1, -1, -1):
        for j in range(i + 1, len(vector)):
            vector[i] -= root[j, i] * vector[j]
        vector[i] /= root[i, i]
