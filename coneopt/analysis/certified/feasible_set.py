"""Bounds on the stated problem's variables and traces: those given, and those its data imply."""

import numpy as np
from scipy import sparse

from coneopt.analysis.certified.eigenvalues import trace_coordinates
from coneopt.analysis.certified.rounding import Ball, largest_dot, residual, rounded_up, slack
from coneopt.arrays import Floats
from coneopt.problem import Form, Problem


def variable_bounds(problem: Problem) -> Floats:
    """Bounds on |y| in dual form, and on the size of the free variables in primal form."""
    if problem.form is Form.PRIMAL:
        return _given(problem, "variables", problem.cones.free)
    known = _given(problem, "variables", problem.m)
    if np.isfinite(known).all() or problem.cones.nonnegative < 2:
        return known
    return np.minimum(known, _box(problem))


def trace_bounds(problem: Problem, variables: Floats) -> Floats:
    """A bound on the trace in each cone, of x in primal form and of z in dual form."""
    known = _given(problem, "traces", problem.cones.block_count)
    if np.isfinite(known).all():
        return known
    if problem.form is Form.PRIMAL:
        return np.minimum(known, _traces_from_equations(problem))
    if not np.isfinite(variables).any():
        return known
    diagonal, block = trace_coordinates(problem.cones)
    within_box = Ball(np.zeros(problem.m), variables)
    entries = residual(problem.c[diagonal], problem.A[:, diagonal].T, within_box)
    traces = np.bincount(block, np.maximum(entries.centre + entries.radius, 0.0), len(known))
    return np.minimum(known, rounded_up(traces, len(block)))


def _given(problem: Problem, name: str, count: int) -> Floats:
    values = getattr(problem.bounds, name, None)
    return np.full(count, np.inf) if values is None else np.asarray(values, dtype=np.float64)


def _box(problem: Problem) -> Floats:
    """Bounds on |y| from the inequalities a·y ≤ c that hold one unknown."""
    first, end = problem.cones.free, problem.cones.second_order_starts[0]
    entries = problem.A[:, first:end].tocoo()
    alone = np.bincount(entries.col)[entries.col] == 1
    row, column, value = entries.row[alone], entries.col[alone], entries.data[alone]
    reach = np.full((2, problem.m), np.inf)
    np.minimum.at(reach, ((value > 0).astype(int), row), problem.c[first + column] / abs(value))
    return rounded_up(np.maximum(reach.max(axis=0), 0.0), 1)


def _traces_from_equations(problem: Problem) -> Floats:
    """Bounds from the equations that fix a combination of diagonal entries with one sign."""
    A, count = problem.A, problem.cones.block_count
    diagonal, block = trace_coordinates(problem.cones)
    on_diagonal = A[:, diagonal]
    signs = on_diagonal.sign().sum(axis=1)
    rows = np.flatnonzero((abs(signs) == np.diff(A.indptr)) & (signs != 0))
    weights: sparse.csr_array = abs(on_diagonal[rows])
    totals = np.maximum(problem.b[rows] * np.sign(signs[rows]), 0.0)
    # Each equation bounds each of its entries,
    entries, caps = weights.tocoo(), np.full(len(diagonal), np.inf)
    np.minimum.at(caps, entries.col, totals[entries.row] / entries.data)
    entrywise = rounded_up(np.bincount(block, caps, count), len(block))
    # and their sum bounds whole traces, which is sharper when one equation holds many entries.
    lightest = np.full(count, np.inf)
    np.minimum.at(lightest, block, weights.sum(axis=0) * (1 - slack(len(rows))))
    total = largest_dot(np.ones(len(rows)), Ball(totals, np.zeros(len(rows))))
    return np.minimum(entrywise, rounded_up(total / lightest, 1))
