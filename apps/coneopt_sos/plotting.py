"""Draw a problem in one or two variables with its minimisers."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from coneopt import InputError
from coneopt.arrays import Floats
from coneopt.files import PathLike, atomic_path
from coneopt_sos.box import implied_box
from coneopt_sos.polynomial import Polynomial, degree, evaluate
from coneopt_sos.program import Program
from coneopt_sos.result import Result, Verdict
from coneopt_sos.scaling import Frame, natural_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_TITLES = {
    Verdict.ATTAINED: "Global minimum {upper:.8g}",
    Verdict.BOUNDED: "Lower bound {lower:.8g}",
    Verdict.EMPTY: "The feasible set is empty",
    Verdict.UNBOUNDED: "Unbounded below",
    Verdict.NO_BOUND: "No bound at this order",
}


def check_plot(program: Program, path: PathLike) -> None:
    """Refuse what `plot` could not draw, so that it is known before the solve."""
    if program.size not in (1, 2):
        raise InputError(f"a plot needs one or two variables, but there are {program.size}")
    if Path(path).suffix.lower() not in _ENDINGS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_ENDINGS)}")


def plot(result: Result, path: PathLike) -> None:
    """Write the graph, or the contours, with the infeasible part shaded and the points marked."""
    program = result.program
    check_plot(program, path)
    from matplotlib.figure import Figure

    points = np.array([[*point.values()] for point in result.minimizers]).reshape(-1, program.size)
    figure = Figure(figsize=(7, 4.5 if program.size == 1 else 5.8), layout="constrained")
    axes = figure.add_subplot()
    with np.errstate(all="ignore"):
        draw = _draw_graph if program.size == 1 else _draw_contours
        marks = draw(axes, result, _window(program, points), points)
    if len(points):
        label = "global minimiser" if result.exact else "best point found"
        axes.plot(
            *marks, "*", ms=13, mec="white", c="crimson", label=label, zorder=5, clip_on=False
        )
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
    axes.set_xlabel(program.variables[0])
    axes.set_title(
        _TITLES[result.verdict].format(lower=result.lower_bound, upper=result.upper_bound)
    )
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=130)


def _window(program: Program, points: Floats) -> Frame:
    """The bounds where they are tight, and otherwise some room around the points."""
    box = implied_box(program)
    natural = natural_frame(program, box)
    near = [natural.to_user(np.array(side)) for side in (-1.0, 1.0)]
    low, high = np.min([*near, *points], axis=0), np.max([*near, *points], axis=0)
    room = (high - low) / 4
    low, high = (
        np.maximum(low - room, box.low - room / 4),
        np.minimum(high + room, box.high + room / 4),
    )
    return Frame(program, (low + high) / 2, np.where(high > low, high - low, 2.0) / 2)


def _graph_values(polynomial: Polynomial, xs: Floats) -> Floats:
    """Exactly, because high degrees cancel too much for floating point."""
    exact = (evaluate(polynomial, [Fraction(x)])[0] for x in xs.tolist())
    return np.array([float(value) if abs(value) < 1e300 else np.nan for value in exact])


def _draw_graph(axes: Axes, result: Result, window: Frame, points: Floats) -> list[Floats]:
    program = result.program
    xs = np.union1d(window.to_user(np.linspace(-1, 1, 1201)), points)
    values = _graph_values(program.objective, xs)
    feasible = np.ones(len(xs), dtype=bool)
    for inequality in program.inequalities:
        feasible &= _graph_values(inequality, xs) >= 0
    axes.plot(xs, values, label="objective")
    if not feasible.all():
        height = axes.get_xaxis_transform()
        axes.fill_between(
            xs, 0, 1, where=~feasible, color="0.85", label="infeasible", transform=height
        )
    if result.lower_bound is not None:
        axes.axhline(result.lower_bound, c="0.3", ls="--", lw=1, label="lower bound")
    # The view follows the feasible part and its turning points, not the steep ends.
    shown = values[feasible] if feasible.any() else values
    turning = shown[1:-1][np.diff(shown)[1:] * np.diff(shown)[:-1] < 0]
    low, high = shown.min(), max([np.quantile(shown, 0.6), *turning])
    if high > low:
        axes.set_ylim(low - 0.1 * (high - low), high + 0.5 * (high - low))
    axes.set_xlim(xs[0], xs[-1])
    return [points[:, 0], _graph_values(program.objective, points[:, 0])]


def _draw_contours(axes: Axes, result: Result, window: Frame, points: Floats) -> list[Floats]:
    from matplotlib.colors import BoundaryNorm

    program = result.program
    u, v = np.meshgrid(*[np.linspace(-1, 1, 301)] * 2)
    x, y = np.moveaxis(window.to_user(np.stack([u, v], axis=-1)), -1, 0)

    def values(polynomial: Polynomial) -> Floats:
        coefficients = np.zeros([degree(polynomial) + 1] * 2)
        for monomial, c in window.inward(polynomial).items():
            coefficients[monomial.count(0), monomial.count(1)] = float(c)
        return np.polynomial.polynomial.polyval2d(u, v, coefficients).astype(float)

    heights = values(program.objective)
    # Levels at quantiles show the valleys even when the walls are a million times higher.
    levels = np.unique(np.quantile(heights, np.linspace(0, 1, 22) ** 2))
    if len(levels) > 1:
        filled = axes.contourf(x, y, heights, levels, norm=BoundaryNorm(levels, 256))
        axes.figure.colorbar(filled, label="objective", format="%.4g")
    if program.inequalities:
        slack = np.min([values(g) for g in program.inequalities], axis=0)
        if slack.min() < 0:
            axes.contourf(x, y, slack, [2 * slack.min(), 0], colors="0.85", alpha=0.8)
            axes.fill([], [], color="0.85", label="infeasible")
    for k, equality in enumerate(program.equalities):
        axes.contour(x, y, values(equality), [0], colors="darkorange")
        axes.plot([], [], c="darkorange", label="_" if k else "equality")
    axes.set_ylabel(program.variables[1])
    return list(points.T)
