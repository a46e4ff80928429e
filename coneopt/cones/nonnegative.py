"""Nonnegative variables, on which all directions coincide: H = diag(x / z)."""

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats
from coneopt.cones.base import Band, Gram, outside, step_from_rate


class Nonnegative:
    def __init__(self, part: slice) -> None:
        self.part = part
        self.degree = part.stop - part.start

    def identity(self, x: Floats) -> None:
        x[self.part] = 1.0

    def factor(self, x: Floats, z: Floats) -> bool:
        self._x, self._z = x[self.part], z[self.part]
        return bool(self._x.min() > 0 and self._z.min() > 0)

    def scale(self, inverse: Floats) -> None:
        self._ratio = self._x / self._z
        inverse[self.part] = 1 / self._z

    def products(self) -> Floats:
        return self._x * self._z

    def diagonal(self, out: Floats) -> None:
        out[self.part] = self._ratio

    def correction(self, dx: Floats, dz: Floats, band: Band | None, out: Floats) -> None:
        product = dx[self.part] * dz[self.part]
        out[self.part] = (product if band is None else outside(product, band)) / self._z

    def apply(self, v: Floats | None, correction: Floats | None, out: Floats) -> None:
        out[self.part] = 0.0 if v is None else self._ratio * v[self.part]
        if correction is not None:
            out[self.part] += correction[self.part]

    def root(self, rows: Floats, out: Floats) -> None:
        out[..., self.part] = rows[..., self.part] * np.sqrt(self._ratio)

    def root_adjoint(self, u: Floats, out: Floats) -> None:
        self.root(u, out)

    def max_steps(self, dx: Floats, dz: Floats, limit: float, tol: float) -> tuple[float, float]:
        return (
            step_from_rate(-float((dx[self.part] / self._x).min()), limit),
            step_from_rate(-float((dz[self.part] / self._z).min()), limit),
        )

    def gram_columns(self, columns: sparse.csc_array) -> sparse.csc_array:
        """The pattern of B, from this cone's columns of A."""
        return columns

    def refresh(self, gram: Gram) -> None:
        gram.weights[:] = self._ratio
