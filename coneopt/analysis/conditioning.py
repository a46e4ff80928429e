"""How sensitive a solution is to the data, after chapter 2 of Nayakkankuppam (1999)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from coneopt.analysis import assumptions, wording
from coneopt.analysis.assumptions import Assumption
from coneopt.analysis.jacobian.system import Norms, System
from coneopt.analysis.perturbation import (
    Constants,
    Perturbation,
    PerturbationBound,
    checked_data,
    distance,
    length,
    measure,
)
from coneopt.analysis.polishing import PATIENCE, linearise, polished
from coneopt.errors import InputError
from coneopt.newton.equation import Breakdown
from coneopt.problem import Problem
from coneopt.solution import Point, Solution
from coneopt.threads import using_threads

_LARGEST_ERROR = 1e-4
_LARGEST_NUMBER = 1e14
"""Beyond this, rounding leaves no correct digit in a norm of the inverse."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Condition:
    """The conditioning of a solution. "Primal" is x and "dual" is (y, z), in either `Form`.

    The norms are None unless all three assumptions hold, since the Jacobian J is then singular.
    """

    problem: Problem = field(repr=False)
    rank_x: int
    rank_z: int
    full_rank: int
    """What the two add up to under strict complementarity; a second-order cone has rank 2."""
    strict_complementarity: Assumption
    primal_nondegeneracy: Assumption
    dual_nondegeneracy: Assumption
    estimated: bool
    """Whether the norms and margins are matrix-free estimates."""
    beta0: float | None
    """‖J⁻¹‖."""
    beta1: float | None
    """‖K‖: the largest first-order change of the solution for a unit change of (b, c)."""
    norm_l: float | None
    """‖L‖, for the map L from (x, y, z) to (Aᵀy + z, Ax)."""
    delta0: float | None
    """The smallest positive eigenvalue of x and z; None if they have none."""
    solution_error: float | None
    """The theorem's bound on the distance from the given point to the exact solution."""
    _system: System = field(repr=False)

    @property
    def point(self) -> Point:
        """The exactly complementary point at which the figures were taken."""
        return self._system.split.point

    @property
    def number(self) -> float | None:
        """‖K‖ ‖L‖: the largest ratio of the solution's relative change to that of (b, c)."""
        return None if self.beta1 is None or self.norm_l is None else self.beta1 * self.norm_l

    def largest_perturbation(self, changes_matrix: bool = True) -> float | None:
        """The size ε0 up to which the theorem applies. It is larger when ΔA = 0."""
        return None if self._constants is None else self._constants.limit(changes_matrix)

    def bound(self, change: Perturbation) -> PerturbationBound:
        """Whether the theorem covers this change, and how far the solution can then move."""
        size, matrix_norm = measure(checked_data(change, self.problem), self.point)
        if self._constants is None:
            return PerturbationBound(size, 0.0, None)
        return self._constants.bound(size, matrix_norm)

    def value_derivative(self, change: Perturbation) -> float:
        """Of the stated optimal value along a change of data, at a degenerate solution too.

        If the solution is not unique the value may have a kink, and this is then one of its slopes.
        """
        data, (x, y, _) = checked_data(change, self.problem), self.point
        return float(self.problem.sign * (data.c @ x + y @ (data.b - data.A @ x)))

    def derivative(self, change: Perturbation) -> Point:
        """The derivative of (x, y, z) along a change of data."""
        data, (x, y, _) = checked_data(change, self.problem), self.point
        system = self._regular_system()
        right = Point(data.c - data.A.T @ y, data.b - data.A @ x, np.zeros(len(x)))
        with using_threads(None):
            return system.rotated(system.solve(system.rotated(right)), back=True)

    def adjoint(self, weights: Point) -> Perturbation:
        """The gradient of ⟨weights, (x, y, z)⟩ with respect to the data.

        That for A is -(y Δcᵀ + Δb xᵀ), and is returned on the sparsity pattern of A.
        """
        weights = Point(*(np.asarray(part, dtype=np.float64) for part in weights))
        if [part.shape for part in weights] != [part.shape for part in self.point]:
            raise InputError("the weights must have the shapes of x, y and z")
        system, (x, y, _) = self._regular_system(), self.point
        with using_threads(None):
            rotated, db, _ = system.solve_adjoint(system.rotated(weights))
            dc = system.frames.rotate(rotated, back=True)
        A = self.problem.A.tocoo()
        entries = -(y[A.row] * dc[A.col] + db[A.row] * x[A.col])
        return Perturbation(sparse.csr_array((entries, A.coords), shape=A.shape), db, dc)

    def record(self) -> dict[str, Any]:
        """The figures as JSON data."""
        tests = {
            "strictly_complementary": self.strict_complementarity,
            "primal_nondegenerate": self.primal_nondegeneracy,
            "dual_nondegenerate": self.dual_nondegeneracy,
        }
        figures = ("number", "beta0", "beta1", "delta0", "norm_l", "estimated", "solution_error")
        return {
            **{name: getattr(self, name) for name in (*figures, "rank_x", "rank_z", "full_rank")},
            **{name: test.holds for name, test in tests.items()},
            "margins": {name: test._asdict() for name, test in tests.items()},
            "largest_perturbation": self.largest_perturbation(),
            "value_sensitivity": self.value_sensitivity,
            "consequences": wording.consequences(self),
        }

    def summary(self) -> list[tuple[str, str]]:
        """The figures as labelled lines."""
        return wording.summary(self)

    @property
    def value_sensitivity(self) -> dict[str, float]:
        """The largest first-order change of the optimal value for a unit change of A, b or c."""
        x, y, _ = self._system.split.given
        x_length, y_length = length(x), length(y)
        return {"A": x_length * y_length, "b": y_length, "c": x_length}

    @property
    def _constants(self) -> Constants | None:
        if self.beta0 is None or self.beta1 is None:
            return None
        return Constants(self.beta0, self.beta1, self.delta0 or np.inf)

    def _regular_system(self) -> System:
        if self.number is None:
            raise InputError(f"the solution has no derivative: {wording.failures(self)}")
        return self._system


def condition(
    problem: Problem,
    solution: Solution | Point,
    *,
    exact: bool | None = None,
    threads: int | None = None,
) -> Condition:
    """Analyse a solution of the problem as it was given.

    Small problems get exact norms and large ones estimates, unless `exact` chooses.
    """
    with using_threads(threads), np.errstate(all="ignore"):
        try:
            system, tests = _assess(linearise(problem, solution, exact))
            norms = system.norms() if all(test.holds for test in tests) else None
        except Breakdown as error:
            raise InputError(f"the solution cannot be analysed: {error}") from None
        if norms is not None and not norms.response * norms.data_map < _LARGEST_NUMBER:
            norms = None
        return _condition(Point(solution.x, solution.y, solution.z), system, tests, norms)


def _assess(system: System) -> tuple[System, list[Assumption]]:
    """Polishing sharpens every test, but on a large problem it is kept for a doubtful one."""
    if system.exact or system.is_quick:
        system = polished(system, PATIENCE)
        return system, _tests(system)
    if not _has_clear_ranks(system):
        system = polished(system, 1, _has_clear_ranks)
    tests = _tests(system)
    if tests[0].holds and any(system.resolution < test.margin <= test.threshold for test in tests):
        system = polished(system, 1)
        tests = _tests(system)
    return system, tests


def _has_clear_ranks(system: System) -> bool:
    return system.split.error <= _LARGEST_ERROR and assumptions.strict_complementarity(system).holds


def _tests(system: System) -> list[Assumption]:
    if system.split.error > _LARGEST_ERROR:
        raise InputError(
            f"the point is too far from a solution (its relative error is {system.split.error:.0e})"
        )
    return [
        assumptions.strict_complementarity(system),
        assumptions.primal_nondegeneracy(system),
        assumptions.dual_nondegeneracy(system),
    ]


def _condition(
    given: Point, system: System, tests: list[Assumption], norms: Norms | None
) -> Condition:
    split, free = system.split, system.split.free
    in_x, in_z = (slots[free:] for slots in assumptions.definite_slots(system))
    positive = (split.x_values + split.z_values)[free:][in_x | in_z]
    delta0 = float(positive.min()) if len(positive) else None
    error = None
    if norms is not None:
        # The complementary point solves a problem whose b and c differ by its residuals.
        constants = Constants(norms.inverse, norms.response, delta0 or np.inf)
        change = constants.bound(length(*split.residuals(split.point)), 0.0).change
        error = None if change is None else change + distance(given, split.point)
    return Condition(
        problem=split.equations.problem,
        rank_x=int(in_x.sum()),
        rank_z=int(in_z.sum()),
        full_rank=len(in_x),
        strict_complementarity=tests[0],
        primal_nondegeneracy=tests[1],
        dual_nondegeneracy=tests[2],
        estimated=not system.exact,
        beta0=norms and norms.inverse,
        beta1=norms and norms.response,
        norm_l=norms and norms.data_map,
        delta0=delta0,
        solution_error=error,
        _system=system,
    )
