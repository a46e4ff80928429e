"""Changes that make a problem harder and leave its answer as it was."""

from dataclasses import replace

import numpy as np


def rescaled(problem, random, decades):
    """Rows, and each cone as a whole, times random powers of ten; the optimum is unchanged."""
    layout = problem.cones
    ends = [*range(layout.free + layout.nonnegative), *layout.second_order_starts]
    lengths = np.diff(np.union1d(ends, layout.matrix_starts))
    rows = 10 ** random.uniform(-decades, decades, problem.m)
    columns = np.repeat(10 ** random.uniform(-decades, decades, len(lengths)), lengths)
    A = rows[:, None] * problem.A.toarray() * columns
    return replace(problem, A=A, b=rows * problem.b, c=columns * problem.c)


def with_repeated_rows(problem, random, count):
    rows = np.append(np.arange(problem.m), random.integers(problem.m, size=count))
    return replace(problem, A=problem.A[rows], b=problem.b[rows])
