"""Draw charts with Matplotlib, without a screen."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coneopt_cli.reports.quantities import Chart, Panel, Quantity
from coneopt_cli.reports.series import Layout, Sample, merged
from coneopt_cli.reports.table import Row

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666")
_MARKERS = "os^Dv"
_MOST_IN_LEGEND = 14
_LEGEND_WIDTH = 90
_MOST_HISTORIES = 300
_MOST_TICKS = 30


def draw_chart(chart: Chart, layout: Layout, rows: Sequence[Row]) -> Figure | None:
    """The chart's panels that have something to show, if any has."""
    panels = [p for p in chart.panels if any(p.quantity.read(row) is not None for row in rows)]
    if not panels:
        return None
    figure = Figure(figsize=(7.5, 1.4 + 2.5 * len(panels)), layout="constrained")
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, panel in zip(column, panels, strict=True):
        _draw_panel(axes, panel, layout, layout.series(rows))
    _label_x(column[-1], layout)
    _add_legend(figure)
    return figure


def draw_histories(
    layout: Layout, rows: Sequence[Row], histories: Mapping[int, Sequence[Sequence[float]]]
) -> Figure | None:
    """Each point's error by iteration, in the colour of its curve on the other charts."""
    rows = [row for row in rows if histories.get(row.number)]
    if not rows:
        return None
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    stride = len(rows) // _MOST_HISTORIES + 1
    for number, (label, members) in enumerate(layout.series(rows).items()):
        for row in members[::stride]:
            iterations, errors = zip(*histories[row.number], strict=True)
            axes.semilogy(
                iterations, errors, color=_colour(number), lw=1, alpha=0.7, label=_text(label)
            )
    axes.set_xlabel("Iteration")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _tidy(axes, "Largest of gap and residuals")
    _add_legend(figure)
    return figure


def render(figure: Figure, kind: str) -> bytes:
    """The content of an "svg" or "png" file, which is the same each time."""
    content = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "coneopt"}):
        figure.savefig(content, format=kind, dpi=130, metadata={"Date": None})
    return content.getvalue()


def _draw_panel(axes: Axes, panel: Panel, layout: Layout, series: Mapping[str, list[Row]]) -> None:
    width = 0.8 / len(series)
    for number, (label, rows) in enumerate(series.items()):
        samples = layout.samples(rows, panel.quantity)
        if panel.reference:
            # Only means compare: one seed's lower bound may lie above the mean of the truth.
            samples = [sample._replace(low=sample.mean, high=sample.mean) for sample in samples]
        if not layout.numeric:
            shift = (number - (len(series) - 1) / 2) * width
            samples = [sample._replace(x=sample.x + shift) for sample in samples]
        name = _text(label or (panel.quantity.label if panel.reference else ""))
        if panel.from_zero and not layout.numeric:
            _draw_bars(axes, samples, width, number, name)
        else:
            _draw_curve(axes, samples, layout.numeric, number, name)
        if doubtful := [(sample.x, sample.mean) for sample in samples if not sample.optimal]:
            axes.plot(*zip(*doubtful, strict=True), "x", color="red", ms=9, label="not optimal")
    if panel.reference:
        _draw_reference(axes, panel.reference, layout, series)
    if panel.band:
        axes.axhspan(0, panel.band, color="#009E73", alpha=0.14, lw=0, label="Chemical accuracy")
    _scale_y(axes, panel)
    _tidy(axes, panel.label)


def _spread(samples: Sequence[Sample]) -> list[list[float]] | None:
    """Error bars from the lowest to the highest seed."""
    if all(sample.low == sample.high for sample in samples):
        return None
    return [[abs(s.mean - s.low) for s in samples], [abs(s.high - s.mean) for s in samples]]


def _draw_bars(axes: Axes, samples: Sequence[Sample], width: float, number: int, name: str) -> None:
    axes.bar(
        [sample.x for sample in samples],
        [sample.mean for sample in samples],
        0.9 * width,
        yerr=_spread(samples),
        error_kw={"lw": 0.8, "ecolor": "#333333"},
        color=_colour(number),
        label=name,
    )


def _draw_curve(
    axes: Axes, samples: Sequence[Sample], joined: bool, number: int, name: str
) -> None:
    axes.errorbar(
        [sample.x for sample in samples],
        [sample.mean for sample in samples],
        _spread(samples),
        color=_colour(number),
        marker=_MARKERS[number % len(_MARKERS)],
        ms=4,
        lw=1.3,
        elinewidth=0.8,
        linestyle="-" if joined else "",
        label=name,
    )


def _draw_reference(
    axes: Axes, reference: Quantity, layout: Layout, series: Mapping[str, list[Row]]
) -> None:
    curves = [layout.samples(rows, reference) for rows in series.values()]
    common = merged(curves)
    for number, curve in enumerate(curves if common is None else [common]):
        if curve:
            axes.plot(
                [sample.x for sample in curve],
                [sample.mean for sample in curve],
                "--" if layout.numeric and len(curve) > 1 else "_",
                color=_colour(number) if common is None else "black",
                lw=1,
                ms=18,
                zorder=3,
                label=reference.label,
            )


def _scale_y(axes: Axes, panel: Panel) -> None:
    low, high = axes.dataLim.intervaly
    if panel.scale == "symlog":
        # Linear near zero, where the relaxation is exact and only rounding is left.
        axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
        axes.set_ylim(min(2 * low, -0.003), 2 * high)
    elif panel.scale == "log" and high > 0:
        axes.set_yscale("log")
    else:
        axes.ticklabel_format(axis="y", useOffset=False)
        if panel.from_zero and high > 0:
            axes.set_ylim(min(1.1 * low, 0), 1.1 * high)


def _label_x(axes: Axes, layout: Layout) -> None:
    axes.set_xlabel(_text(layout.x_label))
    if layout.log_x:
        axes.set_xscale("log")
    elif not layout.numeric:
        places = range(0, len(layout.values), len(layout.values) // _MOST_TICKS + 1)
        labels = [_text(str(layout.values[place])) for place in places]
        slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xlim(-0.6, len(layout.values) - 0.4)
        axes.set_xticks(places, labels, **(slanted if sum(map(len, labels)) > 55 else {}))
    elif all(isinstance(value, int) for value in layout.values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _add_legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    entries.pop("", None)
    if 0 < len(entries) <= _MOST_IN_LEGEND:
        widths = [len(label) + 7 for label in entries]
        columns = len(widths) if sum(widths) <= _LEGEND_WIDTH else _LEGEND_WIDTH // max(widths)
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside upper center",
            ncols=columns,
            frameon=False,
        )


def _tidy(axes: Axes, y_label: str) -> None:
    axes.set_ylabel(_text(y_label))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6", lw=0.7)
    axes.set_axisbelow(True)


def _colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def _text(text: str) -> str:
    """Short enough for a plot, and never read as a formula."""
    line = "".join(letter if letter.isprintable() else " " for letter in text)
    return (line if len(line) <= 40 else line[:39] + "…").replace("$", r"\$")
