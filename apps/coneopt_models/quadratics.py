"""Quadratic functions of a real or complex vector, one by one and stacked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from coneopt import InputError
from coneopt.arrays import Array, Floats, Ints
from coneopt_models.checks import checked_array

_SENSES = ("<=", ">=", "=")


@dataclass(frozen=True, eq=False)
class Quadratic:
    """xᴴ quadratic x + Re(linearᴴ x) + constant. The matrix may be sparse, and parts left out.

    A real matrix counts by its symmetric part; a complex one must be Hermitian.
    """

    quadratic: Any = None
    linear: Any = None
    constant: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "constant", float(checked_array("constant", self.constant, 0)))
        if self.quadratic is not None:
            object.__setattr__(self, "quadratic", _checked_hermitian(self.quadratic))
        if self.linear is not None:
            linear = checked_array("linear", self.linear, 1, allow_complex=True)
            object.__setattr__(self, "linear", linear)
            if len(linear) != self.size:
                raise InputError(
                    f"linear has {len(linear)} entries, but quadratic has {self.size} rows"
                )

    @property
    def size(self) -> int | None:
        """The number of variables, unless the function is a constant."""
        part = self.linear if self.quadratic is None else self.quadratic
        return None if part is None else int(part.shape[0])

    def entries(self, size: int) -> tuple[Ints, Ints, Array]:
        """The Hermitian matrix H for which the function is (x, 1)ᴴ H (x, 1)."""
        matrix = sparse.coo_array((size, size)) if self.quadratic is None else self.quadratic
        linear = np.empty(0) if self.linear is None else self.linear
        used = np.flatnonzero(linear)
        last, half = np.full(len(used), size), linear[used] / 2
        return (
            np.concatenate([matrix.row, used, last, [size]]),
            np.concatenate([matrix.col, last, used, [size]]),
            np.concatenate([matrix.data, half, half.conj(), [self.constant]]),
        )


@dataclass(frozen=True, eq=False)
class QuadraticConstraint:
    """`function` ≤, ≥ or = b."""

    function: Quadratic
    sense: str
    b: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.function, Quadratic):
            raise InputError(f"a constraint needs a Quadratic, not {type(self.function).__name__}")
        if not isinstance(self.sense, str) or self.sense not in _SENSES:
            raise InputError(f"sense must be <=, >= or =, not {self.sense!r}")
        object.__setattr__(self, "b", float(checked_array("b", self.b, 0)))


@dataclass(frozen=True, eq=False)
class Forms:
    """The functions f[k](x) = (x, 1)ᴴ H[k] (x, 1), by the entries of all H[k] in both triangles.

    The task is to minimise f[0] with every other f[k] ≤ 0, or = 0 where `is_equation`.
    """

    size: int
    is_equation: Array
    form: Ints
    row: Ints
    column: Ints
    value: Array

    @classmethod
    def of(cls, size: int, constraints: Sequence[QuadraticConstraint], dtype: Any) -> "Forms":
        """Stack constraints, the first of which stands for the objective."""
        parts = [constraint.function.entries(size) for constraint in constraints]
        lengths = np.array([len(part[0]) for part in parts])
        form = np.repeat(np.arange(len(parts)), lengths)
        row, column, value = (np.concatenate(part) for part in zip(*parts, strict=True))
        value[np.cumsum(lengths) - 1] -= [constraint.b for constraint in constraints]
        senses = np.array([constraint.sense for constraint in constraints])
        value = np.where(senses[form] == ">=", -value, value)
        return cls(
            size, senses == "=", form, row, column, value.astype(np.result_type(value, dtype))
        )

    @property
    def is_constant(self) -> Array:
        """For each entry, whether it is the constant term."""
        return (self.row == self.size) & (self.column == self.size)

    @property
    def homogeneous(self) -> bool:
        """Whether there is no linear term."""
        return not ((self.row == self.size) != (self.column == self.size)).any()

    def sum_by_form(self, terms: Array) -> Floats:
        return np.bincount(self.form, terms, len(self.is_equation)).astype(np.float64)

    def values(self, x: Array) -> Floats:
        (form, row, matrix), point = self._rows, np.append(x, 1.0)
        terms = (point[row].conj() * (matrix @ point)).real
        return np.bincount(form, terms, len(self.is_equation)).astype(np.float64)

    def term_sizes(self, x: Array) -> Floats:
        """Each function with all its terms made positive."""
        return self._absolute.values(np.abs(x))

    def jacobian(self, x: Array) -> sparse.csr_array:
        """The derivatives by the real coordinates `x.view(float)`."""
        form, row, matrix = self._rows
        slopes = 2 * (matrix @ np.append(x, 1.0))
        parts = 2 if np.iscomplexobj(slopes) else 1
        place = (form.repeat(parts), np.add.outer(parts * row, np.arange(parts)).ravel())
        shape = (len(self.is_equation), parts * (self.size + 1))
        return sparse.csr_array((slopes.view(np.float64), place), shape=shape)[:, :-parts]

    def gradient(self, x: Array, weights: Floats) -> Floats:
        """That of Σ weights[k] f[k], by the same coordinates."""
        (form, row, matrix), total = self._rows, np.zeros(self.size + 1, self.value.dtype)
        np.add.at(total, row, 2 * weights[form] * (matrix @ np.append(x, 1.0)))
        return total[:-1].view(np.float64)

    def divided(self, units: Floats) -> "Forms":
        return replace(self, value=self.value / units[self.form])

    def univariate(self) -> "Forms":
        """The constraints on a single variable; all other functions become zero."""
        variable = np.minimum(self.row, self.column)
        first = np.full(len(self.is_equation), self.size)
        np.minimum.at(first, self.form, variable)
        ends = np.stack([self.row, self.column])
        others = ((ends != first[self.form]) & (ends != self.size)).any(axis=0)
        kept = (self.sum_by_form(others) == 0)[self.form] & (self.form > 0)
        entries = (self.form, self.row, self.column, self.value)
        return Forms(self.size, self.is_equation, *(part[kept] for part in entries))

    def substituted(self, fixed: Array, values: Floats) -> "Forms":
        """The functions of the other variables, once the `fixed` ones have their `values`."""
        size = self.size - int(fixed.sum())
        number = np.append(np.where(fixed, size, np.cumsum(~fixed) - 1), size)
        factor = np.append(np.where(fixed, values, 1.0), 1.0)
        value = self.value * factor[self.row] * factor[self.column]
        return Forms(
            size, self.is_equation, self.form, number[self.row], number[self.column], value
        )

    def normalised(self) -> "Forms":
        """The same task, with each function's largest coefficient of size one."""
        largest = np.zeros(len(self.is_equation))
        np.maximum.at(largest, self.form, np.abs(self.value) * ~self.is_constant)
        return self.divided(np.where(largest, largest, 1.0))

    @cached_property
    def _rows(self) -> tuple[Ints, Ints, sparse.csr_array]:
        """The rows of all H[k] that are not empty: their k, their number, and their entries."""
        order = self.size + 1
        keys, line = np.unique(self.form * order + self.row, return_inverse=True)
        matrix = sparse.csr_array((self.value, (line, self.column)), shape=(len(keys), order))
        return keys // order, keys % order, matrix

    @cached_property
    def _absolute(self) -> "Forms":
        return replace(self, value=np.abs(self.value))


def _checked_hermitian(values: Any) -> sparse.coo_array:
    if not sparse.issparse(values):
        values = checked_array("quadratic", values, 2, allow_complex=True)
    matrix = sparse.coo_array(values)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"quadratic must be square, not of shape {matrix.shape}")
    if matrix.nnz:
        matrix.data = checked_array("quadratic", matrix.data, 1, allow_complex=True)
    if np.iscomplexobj(matrix):
        mismatch = sparse.coo_array(abs(matrix - matrix.conj().T))
        if mismatch.max() > 1e-10 * abs(matrix).max():
            i, j = (ends[mismatch.data.argmax()] + 1 for ends in mismatch.coords)
            raise InputError(
                f"quadratic is not Hermitian: entry ({i}, {j}) is not the conjugate of ({j}, {i})"
            )
    return sparse.coo_array((matrix + matrix.conj().T) / 2)
