"""Seeded random problems whose solution, or certificate of infeasibility, is known exactly.

x and z share a frame of eigenvectors, and b and c are computed from them. With d the dimension of
the face that holds x, and t that of the tangent space to the matrices of its rank, a generic A
makes the solution nondegenerate on both sides exactly when d ≤ m ≤ t. The ranks are chosen so.
"""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt.errors import InputError
from coneopt.layout import Cones, svec, svec_entry, svec_index
from coneopt.memory import require_memory
from coneopt.problem import Form, Problem
from coneopt.solution import Point, Status

__all__ = ["MIXED", "SIZES", "Kind", "Planted", "Size", "plant"]


class Kind(StrEnum):
    """What is planted. Degeneracy refers to x (primal) and to y and z (dual), in either form."""

    NONDEGENERATE = "nondegenerate"
    NOT_STRICTLY_COMPLEMENTARY = "not-strictly-complementary"
    PRIMAL_DEGENERATE = "primal-degenerate"
    """y and z are not unique."""
    DUAL_DEGENERATE = "dual-degenerate"
    """x is not unique."""
    INFEASIBLE = "infeasible"
    """The stated problem has no feasible point, and the other side has an interior."""
    UNBOUNDED = "unbounded"
    """The stated problem has an interior and no finite optimum."""


class Planted(NamedTuple):
    """A problem, and what a solver should say about it."""

    problem: Problem
    point: Point
    """A solution, or a certificate normalised as in `Solution`."""
    objective: float
    """NaN when there is no optimum."""
    status: Status


class Size(NamedTuple):
    """The first two arguments of `plant`."""

    cones: Cones
    m: int


MIXED = Cones(free=2, nonnegative=5, second_order=(3, 4), psd=(4, 3), hermitian=(3,))
"""A small problem with every kind of cone."""

SIZES: dict[str, Size] = {
    # Nayakkankuppam, Optimization over Symmetric Cones, 1999: Tables 3.1, 3.2 and 3.3.
    "sqlp1": Size(Cones(psd=(50,) * 3), 300),
    "sqlp2": Size(Cones(second_order=(200,) * 3), 300),
    "sqlp3": Size(Cones(nonnegative=1000), 300),
    "sqlp4": Size(Cones(nonnegative=1000, second_order=(200,) * 3, psd=(50,) * 3), 300),
    **{f"sdp-{m}": Size(Cones(psd=(m,)), m) for m in (20, 50, 100, 150, 200, 250)},
    **{
        f"qcqp-{m}": Size(Cones(second_order=(3,) * 3 * m), m) for m in (20, 50, 100, 150, 200, 250)
    },
    # Frimannslund, Inexact Solution of the Schur Complement Equation, 2002: section 5.4.
    **{
        f"dense-{m}x{n}": Size(Cones(psd=(n,)), m)
        for m, largest in ((100, 500), (200, 500), (300, 400), (400, 300), (500, 300))
        for n in range(100, largest + 1, 100)
    },
    **{
        f"sparse-{m}x{n}": Size(Cones(psd=(n // 20,) * 20), m)
        for m in range(100, 501, 100)
        for n in range(100 if m <= 300 else 200, 501, 100)
    },
}
"""The sizes of published experiments, for `plant(*SIZES[name])`. Frimannslund's are named m x n,
and his sparse problems are 20 equal blocks with dense data."""


def plant(
    cones: Cones = MIXED,
    m: int | None = None,
    *,
    kind: Kind | str = Kind.NONDEGENERATE,
    seed: int = 0,
    density: float = 1.0,
    form: Form | str = Form.PRIMAL,
    fixed_trace: bool = False,
) -> Planted:
    """A random problem with m equations; by default as many as suit an x of about half rank.

    `density` is the share of A that is filled, beyond the few entries that keep its rank full.
    With `fixed_trace`, the first equation of a nondegenerate problem fixes the trace of x.
    """
    try:
        kind, form = Kind(kind), Form(form)
    except ValueError as error:
        raise InputError(f"{error}; the kinds are {', '.join(Kind)}") from None
    if not 0 < density <= 1 or seed < 0:
        raise InputError("density must lie in (0, 1], and the seed must not be negative")
    if fixed_trace and kind is not Kind.NONDEGENERATE:
        raise InputError("fixed_trace goes with nondegenerate problems only")
    entries = cones.dimension * (density * (cones.dimension / 2 if m is None else m) + 8)
    require_memory(30.0 * entries, "the planted problem")
    frames = _Frames(cones, np.random.default_rng(seed))
    if kind not in (Kind.INFEASIBLE, Kind.UNBOUNDED):
        A, point = _solvable(frames, m, kind, density, fixed_trace)
        problem = Problem(A, A @ point.x, A.T @ point.y + point.z, cones, form)
        return Planted(problem, point, float(problem.c @ point.x), Status.OPTIMAL)
    no_x = (kind is Kind.INFEASIBLE) == (form is Form.PRIMAL)
    A, b, c, point = (_without_x if no_x else _without_y)(frames, m, density)
    status = Status.PRIMAL_INFEASIBLE if kind is Kind.INFEASIBLE else Status.DUAL_INFEASIBLE
    return Planted(Problem(A, b, c, cones, form), point, math.nan, status)


class _Vector:
    """A second-order cone with a random frame; of size one, it is a nonnegative variable."""

    def __init__(self, start: int, size: int, rng: np.random.Generator) -> None:
        self.start, self.size, self.rank = start, size, min(size, 2)
        axis = rng.standard_normal(size - 1)
        self._axis = axis / np.linalg.norm(axis) if size > 1 else axis
        self.face_sizes = np.array([0, 1, size][: self.rank + 1])
        self.tangent_sizes = np.array([0, max(size - 1, 1), size][: self.rank + 1])

    def element(self, values: Floats) -> Floats:
        return np.concatenate([[values.mean()], (values[0] - values[-1]) / 2 * self._axis])

    def tangent_coordinates(self, rank: int) -> Ints:
        return np.arange(self.tangent_sizes[rank])


class _Matrix:
    """A semidefinite block with a random frame."""

    def __init__(self, start: int, order: int, hermitian: bool, rng: np.random.Generator) -> None:
        self.start, self.rank, self._hermitian = start, order, hermitian
        self.face_sizes = svec_index(0, np.arange(order + 1), hermitian)
        self.size = int(self.face_sizes[-1])
        self.tangent_sizes = self.size - self.face_sizes[::-1]
        gaussian: Array = rng.standard_normal((order, order))
        if hermitian:
            gaussian = gaussian + 1j * rng.standard_normal((order, order))
        self._vectors = np.linalg.qr(gaussian).Q

    def element(self, values: Floats) -> Floats:
        return svec((self._vectors * values) @ self._vectors.conj().T)

    def tangent_coordinates(self, rank: int) -> Ints:
        """Entries that determine a tangent vector. The first ones determine a point of the face."""
        return np.flatnonzero(svec_entry(np.arange(self.size), self._hermitian)[0] < rank)


class _Frames:
    """Random eigenvectors for every cone, and a random order in which x takes them from z."""

    def __init__(self, cones: Cones, rng: np.random.Generator) -> None:
        self.cones, self.rng = cones, rng
        sizes = (1,) * cones.nonnegative + cones.second_order
        starts = np.cumsum([cones.free, *sizes])
        self.blocks: list[_Vector | _Matrix] = [
            _Vector(starts[k], size, rng) for k, size in enumerate(sizes) if size
        ]
        self.blocks += [
            _Matrix(cones.matrix_starts[k], order, cones.matrix_is_hermitian[k], rng)
            for k, order in enumerate(cones.matrix_orders)
            if order
        ]
        if not self.blocks:
            raise InputError("a planted problem needs a cone that is not free")
        times = np.concatenate([np.sort(rng.random(block.rank)) for block in self.blocks])
        self.rank = len(times)
        self._order = np.argsort(times)
        self._splits = np.cumsum([block.rank for block in self.blocks])[:-1]
        self.face_sizes = self._by_rank([block.face_sizes for block in self.blocks])
        self.tangent_sizes = self._by_rank([block.tangent_sizes for block in self.blocks])

    def _by_rank(self, sizes: list[Ints]) -> Ints:
        growth = np.concatenate([np.diff(size) for size in sizes])[self._order]
        return np.cumsum([self.cones.free, *growth])

    def _per_block(self, first: int, values: Floats) -> list[Floats]:
        spectrum = np.zeros(self.rank)
        spectrum[self._order[first : first + len(values)]] = values
        return np.split(spectrum, self._splits)

    def element(self, first: int, values: Floats) -> Floats:
        """The vector with these eigenvalues from place `first` on, and zeros elsewhere."""
        parts = zip(self.blocks, self._per_block(first, values), strict=True)
        return np.concatenate([np.zeros(self.cones.free), *(b.element(v) for b, v in parts)])

    def positive(self, first: int, last: int, with_free: bool = False) -> Floats:
        vector = self.element(first, self.rng.uniform(0.5, 2.0, last - first))
        if with_free:
            vector[: self.cones.free] = self.rng.standard_normal(self.cones.free)
        return vector

    def indefinite(self, first: int) -> Floats:
        """A direction of both signs, so that using it costs neither side its interior."""
        return self.element(first, self.rng.uniform(0.5, 1.0, 2) * [1, -1])

    def identity(self) -> Floats:
        return self.element(0, np.ones(self.rank)).round()

    def coordinates(self, rank: int, face_only: bool) -> Ints:
        """Coordinates that determine a tangent vector at this rank, or a point of its face."""
        found: list[Ints] = [np.arange(self.cones.free)]
        for block, taken in zip(self.blocks, self._per_block(0, np.ones(rank)), strict=True):
            within = int(taken.sum())
            count = block.face_sizes[within] if face_only else None
            found.append(block.start + block.tangent_coordinates(within)[:count])
        return np.concatenate(found)


def _choose_rank(frames: _Frames, m: int | None, kind: Kind) -> tuple[int, int]:
    """The rank of x and the number of equations, as far from the limits on m as they can be."""
    least, most = frames.face_sizes.copy(), frames.tangent_sizes.copy()
    ranks = np.arange(frames.rank + 1)
    allowed = np.ones(len(ranks), dtype=bool)
    if kind is Kind.NOT_STRICTLY_COMPLEMENTARY:
        least[:-1], allowed = frames.face_sizes[1:], ranks < frames.rank
    elif kind is Kind.PRIMAL_DEGENERATE:
        least, most, allowed = least + 1, most + 1, ranks <= frames.rank - 2
    elif kind is Kind.DUAL_DEGENERATE:
        least, most, allowed = least - 1, most - 1, ranks >= 2
    least, most = np.maximum(least, 1), np.minimum(most, frames.cones.dimension)
    counts = (least + most) // 2 if m is None else np.full(len(ranks), m)
    allowed &= (least <= counts) & (counts <= most)
    if not allowed.any():
        equations = "any number of" if m is None else m
        raise InputError(f"these cones hold no {kind} solution with {equations} equations")
    distance = abs(2 * ranks - frames.rank) if m is None else abs(2 * m - least - most)
    rank = int(ranks[allowed][np.argmin(distance[allowed])])
    return rank, int(counts[rank])


def _solvable(
    frames: _Frames, m: int | None, kind: Kind, density: float, fixed_trace: bool
) -> tuple[sparse.csr_array, Point]:
    rank, m = _choose_rank(frames, m, kind)
    null_rank = rank + (kind is Kind.NOT_STRICTLY_COMPLEMENTARY)
    spanned = [frames.coordinates(null_rank, True), frames.coordinates(rank, False)]
    if kind is Kind.PRIMAL_DEGENERATE:
        A = _random_matrix(frames, m - 1, density, spanned)
        mixture = A.T @ frames.rng.standard_normal(m - 1) / math.sqrt(m)
        A = _stack(A, frames.indefinite(rank) + mixture)
    elif kind is Kind.DUAL_DEGENERATE:
        A = _annihilating(frames, m, density, spanned, frames.indefinite(rank - 2))
    elif fixed_trace:
        A = _stack(frames.identity(), _random_matrix(frames, m, density, spanned)[1:])
    else:
        A = _random_matrix(frames, m, density, spanned)
    x = frames.positive(0, rank, with_free=True)
    return A, Point(x, frames.rng.standard_normal(m), frames.positive(null_rank, frames.rank))


def _without_x(
    frames: _Frames, m: int | None, density: float
) -> tuple[sparse.csr_array, Floats, Floats, Point]:
    rank, m = _choose_rank(frames, m, Kind.NONDEGENERATE)
    rng, n = frames.rng, frames.cones.dimension
    A = _random_matrix(frames, m - 1, density, [frames.coordinates(rank, False)])
    y, z = rng.standard_normal(m - 1) / math.sqrt(m), frames.positive(0, frames.rank)
    z /= np.linalg.norm(z)
    b = rng.standard_normal(m - 1)
    A, b, y = _stack(A, -z - A.T @ y), np.append(b, 1 - b @ y), np.append(y, 1.0)
    c = A.T @ rng.standard_normal(m) + frames.positive(0, frames.rank)
    return A, b, c, Point(np.zeros(n), y, z)


def _without_y(
    frames: _Frames, m: int | None, density: float
) -> tuple[sparse.csr_array, Floats, Floats, Point]:
    rank, m = _choose_rank(frames, m, Kind.NONDEGENERATE)
    n = frames.cones.dimension
    m = min(m, n - 1)
    x = frames.positive(0, frames.rank, with_free=True)
    x /= np.linalg.norm(x)
    A = _annihilating(frames, m, density, [np.arange(n), frames.coordinates(rank, True)], x)
    c = frames.rng.standard_normal(n)
    c -= (c @ x + 1) * x
    return A, A @ frames.positive(0, frames.rank, True), c, Point(x, np.zeros(m), np.zeros(n))


def _random_matrix(
    frames: _Frames, m: int, density: float, spanned: list[Ints]
) -> sparse.csr_array:
    """Gaussian rows of about unit length, of full rank on each set of columns in `spanned`."""
    rng, n = frames.rng, frames.cones.dimension
    if density == 1:
        index = np.int32 if m * n < 2**31 else np.int64
        values = rng.normal(scale=1 / math.sqrt(n), size=m * n)
        columns = np.tile(np.arange(n, dtype=index), m)
        return sparse.csr_array((values, columns, np.arange(m + 1, dtype=index) * n), shape=(m, n))
    count = round(density * m * n)
    places = [(rng.integers(max(m, 1), size=count), rng.integers(n, size=count))]
    places += [(rng.permutation(m)[: len(own)], rng.permutation(own)[:m]) for own in spanned]
    row, column = (np.concatenate(part) for part in zip(*places, strict=True))
    values = rng.choice([-1.0, 1.0], len(row)) * rng.uniform(0.5, 1.5, len(row))
    return sparse.csr_array((values / np.sqrt(np.bincount(row))[row], (row, column)), shape=(m, n))


def _annihilating(
    frames: _Frames, m: int, density: float, spanned: list[Ints], direction: Floats
) -> sparse.csr_array:
    """A random matrix with `direction` in its null space, at the price of one dense column."""
    pivot = spanned[0][np.argmax(abs(direction[spanned[0]]))]
    A = _random_matrix(frames, m, density, [own[own != pivot] for own in spanned])
    column = (A @ direction) / direction[pivot]
    return A - sparse.csr_array((column, (np.arange(m), np.full(m, pivot))), shape=A.shape)


def _stack(*rows: Floats | sparse.csr_array) -> sparse.csr_array:
    parts = [part if sparse.issparse(part) else sparse.csr_array(part[None]) for part in rows]
    return sparse.vstack(parts, format="csr")
