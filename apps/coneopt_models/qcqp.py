"""Quadratically constrained quadratic programs, real or complex, by their rank relaxation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from coneopt import Cones, InputError, Problem, Solution, Status, TooLargeError, smat
from coneopt.arrays import Array
from coneopt.layout import SQRT2, svec_index
from coneopt.memory import require_memory
from coneopt_models.checks import checked_bound, require_whole
from coneopt_models.qcqp_bounds import known_bounds
from coneopt_models.qcqp_rounding import best_feasible, samples
from coneopt_models.quadratics import Forms, Quadratic, QuadraticConstraint

MAX_VARIABLES = 20_000
_EXACT_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class QCQPResult:
    bound: float | None
    """No feasible point is better: the certified bound, or else the relaxation's optimal value."""
    value: float | None
    """The objective at `x`."""
    x: Array | None
    """The best feasible point that was found, checked against every constraint."""
    exact: bool
    """Whether `value` meets the relaxation's optimum to 1e-6, which makes `x` a global optimum."""
    rank_ratio: float | None
    """The second largest eigenvalue of the relaxation's matrix over its largest."""


@dataclass(frozen=True, eq=False)
class QCQP:
    """Minimise or maximise `objective` under `constraints` and lower ≤ x ≤ upper.

    A bound is one number or one for each variable; None and infinities mean no bound.
    """

    objective: Quadratic
    constraints: Sequence[QuadraticConstraint] = ()
    lower: Any = None
    upper: Any = None
    maximise: bool = False
    complex: bool = False
    """Let x be complex although all coefficients are real. It is anyway if one is not."""
    rounds: int = 32
    """How many random vectors are rounded if the relaxation's matrix is not of rank one."""
    seed: int = 0

    def __post_init__(self) -> None:
        require_whole("rounds", self.rounds, 0)
        require_whole("seed", self.seed, 0)
        object.__setattr__(self, "constraints", tuple(self.constraints))
        size = _common_size(self.objective, self.constraints)
        require_variables(size)
        object.__setattr__(self, "lower", checked_bound("lower", self.lower, -np.inf, size))
        object.__setattr__(self, "upper", checked_bound("upper", self.upper, np.inf, size))
        if (crossed := np.flatnonzero(self.lower > self.upper)).size:
            raise InputError(f"variable {crossed[0] + 1} has its lower bound above its upper bound")
        if self._is_complex and np.isfinite([self.lower, self.upper]).any():
            raise InputError("complex variables have no order; bound |x|² by a constraint instead")

    def relax(self) -> Problem:
        """Put X ⪰ 0 in the place of xxᴴ, or of (x, 1)(x, 1)ᴴ if there are linear terms.

        The equations are the constraints in their order, then the bounds, then X's corner = 1.
        A variable with equal bounds has no row in X.
        """
        forms, hermitian = self._forms, self._is_complex
        order = forms.size + (not forms.homogeneous)
        inequalities = np.flatnonzero(~forms.is_equation)[1:]
        slacks = len(inequalities)
        cones = Cones(0, slacks, (), *(((), (order,)) if hermitian else ((order,), ())))
        require_memory(24 * cones.dimension, f"the relaxation of {forms.size:,} variables")
        count = len(forms.is_equation)
        slack_columns = sparse.csr_array(
            (np.ones(slacks), (inequalities, np.arange(slacks))), shape=(count, slacks)
        )
        rows = sparse.hstack([slack_columns, _coordinates(forms, order)], format="csr")
        constants = forms.sum_by_form(forms.value.real * forms.is_constant)
        A, b = rows[1:], -constants[1:]
        if not forms.homogeneous:
            corner = sparse.eye_array(1, cones.dimension, k=cones.dimension - 1)
            A, b = sparse.vstack([A, corner]), np.append(b, 1.0)
        return Problem(
            A,
            b,
            rows[:1].toarray(),
            cones,
            sign=self._sign,
            offset=self._sign * constants[0],
            bounds=known_bounds(forms),
        )

    def interpret(self, solution: Solution) -> QCQPResult:
        """Read x from a matrix of rank one; otherwise round random vectors with its moments."""
        if solution.status.infeasible:
            return QCQPResult(None, None, None, False, None)
        forms, solved = self._forms, solution.status is Status.OPTIMAL
        slacks = np.count_nonzero(~forms.is_equation) - 1
        moments = smat(solution.x[slacks:], self._is_complex)
        ratio, starts = samples(moments, forms, self.rounds, self.seed)
        optimum = solution.dual_objective
        target = self._sign * optimum + _EXACT_GAP * (1 + abs(optimum)) if solved else -np.inf
        x = best_feasible(forms, starts, target)
        value = np.inf if x is None else float(forms.values(x)[0])
        bound = solution.certified_bound
        if bound is None and solved:
            bound = self._sign * min(self._sign * optimum, value)
        if x is None:
            return QCQPResult(bound, None, None, False, ratio)
        whole = self.lower.astype(x.dtype)
        whole[~self._fixed] = _with_fixed_phase(x) if forms.homogeneous else x
        whole = whole if self._is_complex else np.clip(whole, self.lower, self.upper)
        return QCQPResult(bound, self._sign * value, whole, bool(value <= target), ratio)

    @property
    def _sign(self) -> float:
        return -1.0 if self.maximise else 1.0

    @cached_property
    def _is_complex(self) -> bool:
        functions = [self.objective, *(constraint.function for constraint in self.constraints)]
        parts = (part for function in functions for part in (function.quadratic, function.linear))
        return self.complex or any(np.iscomplexobj(part) for part in parts)

    @cached_property
    def _fixed(self) -> Array:
        """Variables with equal bounds are substituted, since they would leave X no interior."""
        fixed = self.lower == self.upper
        return fixed & (not fixed.all())

    @cached_property
    def _forms(self) -> Forms:
        goal = QuadraticConstraint(self.objective, ">=" if self.maximise else "<=")
        size = len(self.lower)
        bounded = np.flatnonzero((np.isfinite(self.lower) | np.isfinite(self.upper)) & ~self._fixed)
        bounds = [
            _bound_constraint(size, k, self.lower[k], self.upper[k]) for k in bounded.tolist()
        ]
        dtype = np.complex128 if self._is_complex else np.float64
        forms = Forms.of(size, [goal, *self.constraints, *bounds], dtype)
        return forms.substituted(self._fixed, self.lower)


def require_variables(size: int) -> None:
    if size > MAX_VARIABLES:
        raise TooLargeError(f"there are {size:,} variables, and the limit is {MAX_VARIABLES:,}")


def _common_size(objective: Quadratic, constraints: Sequence[QuadraticConstraint]) -> int:
    if not isinstance(objective, Quadratic):
        raise InputError(f"the objective must be a Quadratic, not {type(objective).__name__}")
    size = objective.size
    for k, constraint in enumerate(constraints, 1):
        if not isinstance(constraint, QuadraticConstraint):
            raise InputError(f"constraint {k} is no QuadraticConstraint")
        own = constraint.function.size
        size = size or own
        if own not in (None, size):
            raise InputError(f"constraint {k} has {own} variables, but what precedes it has {size}")
    if not size:
        raise InputError("there are no variables: give a quadratic or a linear term")
    return size


def _bound_constraint(size: int, variable: int, lower: float, upper: float) -> QuadraticConstraint:
    """Two bounds become (x - lower)(x - upper) ≤ 0, which also bounds the relaxation's x²."""
    unit = np.eye(1, size, variable)[0]
    if lower == -np.inf:
        return QuadraticConstraint(Quadratic(linear=unit), "<=", upper)
    if upper == np.inf:
        return QuadraticConstraint(Quadratic(linear=unit), ">=", lower)
    square = sparse.coo_array(([1.0], ([variable], [variable])), shape=(size, size))
    return QuadraticConstraint(Quadratic(square, -(lower + upper) * unit, lower * upper), "<=")


def _coordinates(forms: Forms, order: int) -> sparse.csr_array:
    """Each function's matrix without its constant, as a row of `svec` coordinates."""
    hermitian = np.iscomplexobj(forms.value)
    kept = (forms.row <= forms.column) & ~forms.is_constant
    form, row, column = forms.form[kept], forms.row[kept], forms.column[kept]
    value = forms.value[kept] * np.where(row == column, 1.0, SQRT2)
    index, imaginary = svec_index(row, column, hermitian), value.imag != 0
    place = (np.append(form, form[imaginary]), np.append(index, index[imaginary] + 1))
    shape = (len(forms.is_equation), int(svec_index(0, order, hermitian)))
    return sparse.csr_array((np.append(value.real, value.imag[imaginary]), place), shape=shape)


def _with_fixed_phase(x: Array) -> Array:
    """Without linear terms every phase of x is as good; make its first large entry positive."""
    sizes = np.abs(x)
    first = np.argmax(sizes >= sizes.max() / 2)
    return x * (x[first].conj() / sizes[first]) if sizes[first] else x
