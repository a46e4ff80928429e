"""Draw the voltages, the prices and the branch loading of a result."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from coneopt.errors import InputError
from coneopt.files import PathLike, atomic_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from coneopt.arrays import Array
    from coneopt_opf.result import OpfResult
    from coneopt_opf.tables import Table

_FORMATS = ("png", "svg", "pdf")
_VALUE, _LIMIT, _ALERT = "#0072B2", "#999999", "#D55E00"
_FULL_LOADING = 99.99


def plot_format(path: PathLike) -> str:
    """The format that the path's ending names."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: the name of a plot must end in .{', .'.join(_FORMATS)}")
    return kind


def plot(result: OpfResult, path: PathLike) -> None:
    """Write a PNG, SVG or PDF file with three panels."""
    kind = plot_format(path)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 8), layout="constrained")
    voltages, prices, loading = figure.subplots(3)
    _draw_voltages(voltages, result.tables["buses"])
    _draw_prices(prices, result.tables["buses"], result.unit)
    _draw_loading(loading, result.tables["branches"])
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97))
    found = "no feasible point"
    if result.upper_bound is not None:
        found = f"{result.upper_bound:,.7g} {result.unit}"
    figure.suptitle(f"{result.case.name}: {found}", parse_math=False, x=0.01, ha="left")
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=kind, dpi=130)


def _draw_voltages(axes: Axes, buses: Table) -> None:
    edges = np.arange(len(buses["bus"]) + 1) - 0.5
    lower, upper = buses["voltage_min_pu"], buses["voltage_max_pu"]
    axes.use_sticky_edges = False
    axes.stairs(upper, edges, baseline=lower, fill=True, alpha=0.2, color=_LIMIT, label="allowed")
    _dots(axes, buses["voltage_pu"], "o", _VALUE, "operating point")
    _label(axes, buses["bus"], "Bus", "Voltage (p.u.)")


def _draw_prices(axes: Axes, buses: Table, unit: str) -> None:
    _dots(axes, buses["price_per_mw"], "o", _VALUE, "operating point")
    _dots(axes, buses["relaxed_price_per_mw"], "x", _ALERT, "relaxation")
    _label(axes, buses["bus"], "Bus", f"Price ({unit} per MW)")


def _draw_loading(axes: Axes, branches: Table) -> None:
    values, quantity = branches["loading_percent"], "Loading (% of rating)"
    if np.isnan(branches["rating_mva"]).all():
        values, quantity = np.hypot(branches["p_from_mw"], branches["q_from_mvar"]), "Flow (MVA)"
    else:
        axes.axhline(100, color=_LIMIT, linewidth=1)
    full = branches["loading_percent"] >= _FULL_LOADING
    axes.vlines(np.arange(len(values)), 0, values, color=_VALUE, alpha=0.3, linewidth=1)
    _dots(axes, np.where(full, np.nan, values), "o", _VALUE, "operating point")
    if full.any():
        _dots(axes, np.where(full, values, np.nan), "o", _ALERT, "at its rating")
    axes.set_ylim(bottom=0)
    _label(axes, branches["branch"], "Branch", quantity)


def _dots(axes: Axes, values: Array, marker: str, colour: str, label: str) -> None:
    size = 5 if len(values) < 200 else 2
    axes.plot(values, marker, color=colour, markersize=size, label=label)


def _label(axes: Axes, numbers: Array, kind: str, quantity: str) -> None:
    ticks = np.arange(0, len(numbers), len(numbers) // 15 + 1)
    axes.set_xticks(ticks, [str(number) for number in numbers[ticks]])
    axes.set_xlim(-0.5, max(len(numbers), 1) - 0.5)
    axes.set_xlabel(kind)
    axes.set_ylabel(quantity, parse_math=False)
