"""Write results.csv, the plots, and report.html, which holds everything that it shows."""

import base64
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from importlib.resources import files
from statistics import fmean
from typing import Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from coneopt.files import atomic_path, write_text
from coneopt_cli.experiments.store import Store
from coneopt_cli.experiments.study import Study
from coneopt_cli.reports.drawing import draw_chart, draw_histories, render
from coneopt_cli.reports.quantities import Chart, Quantity, charts_for
from coneopt_cli.reports.series import Layout
from coneopt_cli.reports.table import Row, csv_text, rows_of

MAX_TABLE_ROWS = 2000


class _Table(NamedTuple):
    title: str
    text_columns: list[str]
    number_columns: list[str]
    rows: list[dict[str, Any]]


def write_report(study: Study, store: Store) -> None:
    """Write them all from the points that are stored."""
    rows = rows_of(store.results())
    write_text(store.folder / "results.csv", csv_text(study, rows))
    charts = charts_for(study, rows)
    quantities = _tabulated(charts, rows)
    repeated = any(axis.name == "seed" and len(axis.steps) > 1 for axis in study.axes)
    tables = [_means(study, rows, quantities)] if repeated else []
    template = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True).render(
        study=study,
        statuses=Counter(row.values["status"] for row in rows),
        plots=list(_plots(study, store, charts, rows)),
        tables=[*tables, _points(study, rows, quantities)],
        most_rows=MAX_TABLE_ROWS,
        repeated=repeated,
        unknown_keys=[key for key in study.report.y if all(key not in row.values for row in rows)],
        runs=store.manifest["runs"],
    )
    write_text(store.folder / "report.html", page)


def _plots(
    study: Study, store: Store, charts: Sequence[Chart], rows: Sequence[Row]
) -> Iterator[tuple[str, str]]:
    """Saves each plot, and gives its title and its SVG in Base64."""
    layout = Layout(study)
    figures: list[tuple[str, str, Figure | None]] = [
        *((chart.name, chart.title, draw_chart(chart, layout, rows)) for chart in charts),
        ("convergence", "Convergence", draw_histories(layout, rows, store.histories())),
    ]
    (store.folder / "plots").mkdir(exist_ok=True)
    for name, title, figure in figures:
        paths = {kind: store.folder / "plots" / f"{name}.{kind}" for kind in ("svg", "png")}
        if figure is None:
            for path in paths.values():
                path.unlink(missing_ok=True)
            continue
        with warnings.catch_warnings():
            # A label in a script that the font lacks is no reason to trouble the user.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            images = {kind: render(figure, kind) for kind in paths}
        for kind, content in images.items():
            with atomic_path(paths[kind]) as scratch:
                scratch.write_bytes(content)
        yield title, base64.b64encode(images["svg"]).decode()


def _largest_dimacs(row: Row) -> float | None:
    errors = [row.values[f"dimacs.{number}"] for number in range(1, 7)]
    return None if None in errors else max(errors)


def _tabulated(charts: Sequence[Chart], rows: Sequence[Row]) -> list[Quantity]:
    plotted = [q for chart in charts for p in chart.panels for q in (p.quantity, p.reference) if q]
    return [
        quantity
        for quantity in (*plotted, Quantity("DIMACS error", _largest_dimacs, 2))
        if any(quantity.read(row) is not None for row in rows)
    ]


def _mean(quantity: Quantity, rows: Sequence[Row]) -> str:
    values = quantity.over(rows)
    if not values:
        return ""
    mean = fmean(values)
    whole = mean.is_integer() or abs(mean) >= 10 ** (quantity.digits - 1)
    return f"{mean:.0f}" if whole and abs(mean) < 1e12 else f"{mean:#.{quantity.digits}g}"


def _line(
    names: Sequence[str], rows: Sequence[Row], quantities: Sequence[Quantity]
) -> dict[str, Any]:
    statuses = Counter(row.values["status"] for row in rows)
    counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
    return {
        "texts": [rows[0].swept[name] for name in names],
        "status": counts if len(rows) > 1 else rows[0].values["status"],
        "optimal": statuses.keys() == {"optimal"},
        "numbers": [_mean(quantity, rows) for quantity in quantities],
        "error": rows[0].values.get("error") if len(rows) == 1 else None,
    }


def _points(study: Study, rows: Sequence[Row], quantities: Sequence[Quantity]) -> _Table:
    names = [axis.name for axis in study.axes]
    lines = [_line(names, [row], quantities) for row in rows]
    return _Table("Points", names, [quantity.label for quantity in quantities], lines)


def _means(study: Study, rows: Sequence[Row], quantities: Sequence[Quantity]) -> _Table:
    names = [axis.name for axis in study.axes if axis.name != "seed"]
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(str(row.swept[name]) for name in names)].append(row)
    lines = [_line(names, group, quantities) for group in groups.values()]
    return _Table("Means over the seeds", names, [quantity.label for quantity in quantities], lines)
