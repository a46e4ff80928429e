"""Second-order cones, all handled at once by sums over consecutive segments.

With J = diag(1, -1, …, -1) and det x = xᵀJx, the Jordan product is x∘z = (xᵀz, x₀z̄ + z₀x̄) and
the quadratic map is P(g) = 2ggᵀ - det(g) J. The trace inner product is twice the dot product, so
each cone has degree 2 and the central path is x∘z = 2μe.
"""

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.cones.base import Band, Gram, outside, step_from_rate
from coneopt.settings import Direction


class SecondOrder:
    """A direction is a scaling P(g): z̃ = P(g) z is e for HKM, x̃ for NT, and z for AHO."""

    def __init__(self, start: int, sizes: Ints, direction: Direction) -> None:
        self.part = slice(start, start + int(sizes.sum()))
        self.degree = 2 * len(sizes)
        self._direction = direction
        self._heads = np.cumsum(sizes) - sizes
        self._owner = np.repeat(np.arange(len(sizes)), sizes)
        self._unit = np.zeros(len(self._owner))
        self._unit[self._heads] = 1.0
        self._signs = 2 * self._unit - 1

    def identity(self, x: Floats) -> None:
        x[self.part] = np.sqrt(2) * self._unit

    def factor(self, x: Floats, z: Floats) -> bool:
        self._x, self._z = x[self.part], z[self.part]
        self._det_x, self._det_z = self._det(self._x), self._det(self._z)
        parts = (self._x[self._heads], self._z[self._heads], self._det_x, self._det_z)
        return all(part.min() > 0 for part in parts)

    def scale(self, inverse: Floats) -> None:
        """Set H = pqᵀ + qpᵀ - δJ, which holds for NT and HKM, and the scaling point g."""
        owner, root_x, root_z = self._owner, np.sqrt(self._det_x), np.sqrt(self._det_z)
        x, reflected = self._x / root_x[owner], self._signs * self._z / root_z[owner]
        inverse[self.part] = 2 * reflected / root_z[owner]
        cosh = self._dot(self._x, self._z) / (root_x * root_z)
        self._size = root_x / root_z
        if self._direction is Direction.NT:
            self._p = self._q = (x + reflected) / np.sqrt(2 + 2 * cosh)[owner]
            self._delta, square = self._size, self._p
        else:
            self._p, self._q = x, reflected
            self._delta = self._size * cosh
            square = reflected if self._direction is Direction.HKM else self._unit
        # The size of g cancels in every formula, so it is kept at det g = 1.
        self._g = (square + self._unit) / np.sqrt(2 * square[self._heads] + 2)[owner]
        self._scaled_z = self._quadratic(self._g, self._z)

    def products(self) -> Floats:
        mean, product = self._dot(self._x, self._z), self._det_x * self._det_z
        larger = mean + np.sqrt(np.maximum(mean * mean - product, 0))
        return np.concatenate([larger, product / larger]) / 2

    def diagonal(self, out: Floats) -> None:
        rank_two = 2 * self._size[self._owner] * self._p * self._q
        out[self.part] = rank_two - self._delta[self._owner] * self._signs

    def correction(self, dx: Floats, dz: Floats, band: Band | None, out: Floats) -> None:
        heads, owner = self._heads, self._owner
        left = self._quadratic(self._signs * self._g, dx[self.part])
        right = self._quadratic(self._g, dz[self.part])
        product = left[heads][owner] * right + right[heads][owner] * left
        product[heads] = self._dot(left, right)
        if band is not None:
            head, spread = product[heads], self._tail_norm(product)
            high, low = outside((head + spread) / 2, band), outside((head - spread) / 2, band)
            product *= ((high - low) / np.where(spread > 0, spread, 1.0))[owner]
            product[heads] = high + low
        out[self.part] = self._quadratic(self._g, self._divide(product))

    def apply(self, v: Floats | None, correction: Floats | None, out: Floats) -> None:
        if v is None:
            out[self.part] = 0.0
        elif self._direction is Direction.AHO:
            self.correction(np.pad(self._x, (self.part.start, 0)), v, None, out)
        else:
            own, owner = v[self.part], self._owner
            image = self._p * (self._size * self._dot(self._q, own))[owner]
            if self._q is self._p:
                image *= 2
            else:
                image += self._q * (self._size * self._dot(self._p, own))[owner]
            out[self.part] = image - self._delta[owner] * self._signs * own
        if correction is not None:
            out[self.part] += correction[self.part]

    def root(self, rows: Floats, out: Floats) -> None:
        """For NT only."""
        image = self._quadratic(self._g, rows[..., self.part])
        out[..., self.part] = image * np.sqrt(self._size)[self._owner]

    def root_adjoint(self, u: Floats, out: Floats) -> None:
        self.root(u, out)

    def max_steps(self, dx: Floats, dz: Floats, limit: float, tol: float) -> tuple[float, float]:
        return (
            step_from_rate(self._rate(self._x, self._det_x, dx[self.part]), limit),
            step_from_rate(self._rate(self._z, self._det_z, dz[self.part]), limit),
        )

    def gram_columns(self, columns: sparse.csc_array) -> sparse.csc_array:
        """B is A followed by A(p + q) for each cone, and for HKM by A(p - q) as well."""
        m, entries = columns.shape[0], columns.tocoo()
        keys, places = np.unique(self._owner[entries.col] * m + entries.row, return_inverse=True)
        self._images = sparse.csr_array(
            (entries.data, (places, entries.col)), shape=(len(keys), columns.shape[1])
        )
        extra = sparse.csc_array(
            (np.ones(len(keys)), (keys % m, keys // m)), shape=(m, len(self._heads))
        )
        copies = 1 if self._direction is Direction.NT else 2
        return sparse.hstack([columns, *[extra] * copies], format="csc")

    def gram_labels(self) -> tuple[Ints, Floats]:
        """The cone that each column of B belongs to, and the sign of its weight."""
        cones = np.arange(len(self._heads))
        signs = [1.0] if self._direction is Direction.NT else [1.0, -1.0]
        return (
            np.concatenate([self._owner, *[cones] * len(signs)]),
            np.concatenate([-self._signs, np.repeat(signs, len(cones))]),
        )

    def refresh(self, gram: Gram) -> None:
        p, q, weights = self._p, self._q, [-self._delta[self._owner] * self._signs, self._size / 2]
        balance = np.sqrt(q[self._heads] / p[self._heads])[self._owner]
        images = [self._images @ (p * balance + q / balance)]
        if q is not p:
            images.append(self._images @ (p * balance - q / balance))
            weights.append(-self._size / 2)
        values = np.concatenate(images)
        gram.columns.data[gram.columns.nnz - len(values) :] = values
        gram.weights[:] = np.concatenate(weights)

    def _dot(self, u: Floats, v: Floats) -> Floats:
        return np.add.reduceat(u * v, self._heads, axis=-1)

    def _tail_dot(self, u: Floats, v: Floats) -> Floats:
        product = u * v
        product[self._heads] = 0.0
        return np.add.reduceat(product, self._heads)

    def _tail_norm(self, u: Floats) -> Floats:
        return np.sqrt(self._tail_dot(u, u))

    def _det(self, u: Floats) -> Floats:
        head, tail = u[self._heads], self._tail_norm(u)
        return (head - tail) * (head + tail)

    def _quadratic(self, g: Floats, v: Floats) -> Floats:
        """P(g) v, for det g = 1."""
        return g * (2 * self._dot(g, v)).take(self._owner, axis=-1) - self._signs * v

    def _divide(self, v: Floats) -> Floats:
        """The u with z̃∘u = v."""
        heads, owner, z = self._heads, self._owner, self._scaled_z
        head = (z[heads] * v[heads] - self._tail_dot(z, v)) / self._det_z
        quotient = (v - head[owner] * z) / z[heads][owner]
        quotient[heads] = head
        return quotient

    def _rate(self, u: Floats, det: Floats, du: Floats) -> float:
        """Minus the smallest eigenvalue of P(u^-½) du over all the cones."""
        heads, owner, root = self._heads, self._owner, np.sqrt(det)
        u = u / root[owner]
        head = u[heads] * du[heads] - self._tail_dot(u, du)
        tail = du - u * ((head + du[heads]) / (u[heads] + 1))[owner]
        return float(((self._tail_norm(tail) - head) / root).max())
