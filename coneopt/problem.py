"""A cone program in standard form."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats
from coneopt.errors import InputError
from coneopt.layout import Cones


class Form(StrEnum):
    """Which side of the standard pair the user stated."""

    PRIMAL = "primal"
    """The unknown is x: minimise ⟨c,x⟩ with Ax = b and x in the cones."""
    DUAL = "dual"
    """The unknown is y: maximise ⟨b,y⟩ with z = c - Aᵀy in the cones, and zero where x is free."""


@dataclass(frozen=True, eq=False)
class KnownBounds:
    """What holds at one optimum at least of the stated problem; `inf` where nothing is known.

    Certified bounds rest on these, so they must be true.
    """

    variables: Floats | None = None
    """Bounds on |y| in dual form, and on the size of each free variable in primal form."""
    traces: Floats | None = None
    """One upper bound for each cone of z (dual form) or x (primal form), in their order: on a
    nonnegative variable, on a second-order cone's first coordinate, on a matrix's trace."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ⟨c,x⟩ with Ax = b and x in `cones`; the dual maximises ⟨b,y⟩ with Aᵀy + z = c.

    A is m × n and is kept sparse; see `svec` for the coordinates of matrix blocks. The last four
    fields say how results read to the user: the stated problem is the side named by `form`, and
    its objective is `sign` times that side's value plus `offset`.
    """

    A: sparse.csr_array
    b: Floats
    c: Floats
    cones: Cones
    form: Form = Form.PRIMAL
    sign: float = 1.0
    offset: float = 0.0
    bounds: KnownBounds | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "A", _checked_matrix(self.A))
        object.__setattr__(self, "b", _checked_vector("b", self.b))
        object.__setattr__(self, "c", _checked_vector("c", self.c))
        object.__setattr__(self, "form", Form(self.form))
        if len(self.c) != self.cones.dimension:
            raise InputError(
                f"c has {len(self.c)} entries but the cones have {self.cones.dimension}"
            )
        if self.A.shape != (len(self.b), len(self.c)):
            raise InputError(
                f"A has shape {self.A.shape}, but b and c ask for {(len(self.b), len(self.c))}"
            )
        if self.sign not in (1, -1) or not np.isfinite(self.offset):
            raise InputError("sign must be 1 or -1, and offset must be finite")
        if self.bounds is not None:
            variables = self.m if self.form is Form.DUAL else self.cones.free
            _check_bounds("variables", self.bounds.variables, variables)
            _check_bounds("traces", self.bounds.traces, self.cones.block_count)

    @property
    def m(self) -> int:
        """The number of equations, which is the length of y."""
        return len(self.b)

    @property
    def minimises(self) -> bool:
        """Whether the stated problem is a minimisation."""
        return (self.form is Form.PRIMAL) == (self.sign > 0)

    def stated_value(self, value: float | Floats) -> float:
        """A value of ⟨c,x⟩ or ⟨b,y⟩ in the user's own sign, with the offset."""
        return float(self.sign * value + self.offset)


def _check_bounds(name: str, bounds: Floats | None, length: int) -> None:
    if bounds is not None and not (np.shape(bounds) == (length,) and np.all(np.array(bounds) >= 0)):
        raise InputError(f"bounds.{name} must hold {length} numbers, none below zero")


def _checked_vector(name: str, values: Any) -> Floats:
    values = values.toarray() if sparse.issparse(values) else np.asarray(values)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers; use svec for a Hermitian block")
    vector = np.ascontiguousarray(values, dtype=np.float64).ravel()
    if not np.isfinite(vector).all():
        place = np.flatnonzero(~np.isfinite(vector))[0]
        raise InputError(f"{name}[{place}] is {vector[place]}")
    return vector


def _checked_matrix(values: Any) -> sparse.csr_array:
    values = values if sparse.issparse(values) else np.asarray(values)
    if values.ndim != 2 or values.dtype.kind not in "biuf":
        raise InputError("A must be a matrix of real numbers; use svec for a Hermitian block")
    matrix = sparse.csr_array(values, dtype=np.float64)
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        place = np.flatnonzero(~np.isfinite(entries.data))[0]
        raise InputError(f"A[{entries.row[place]}, {entries.col[place]}] is {entries.data[place]}")
    return matrix
