"""Which figures matter in each application's results, and which of them to plot together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from coneopt_cli.experiments.study import Study
from coneopt_cli.reports.table import Row

CHEMICAL_ACCURACY = 1.594
"""One kcal/mol in millihartree."""


@dataclass(frozen=True)
class Quantity:
    """A number that can be read off a row, or None where the row lacks it."""

    label: str
    read: Callable[[Row], float | None]
    digits: int = 9

    def over(self, rows: Sequence[Row]) -> list[float]:
        """Its values at the points that gave a result; none if one of those lacks it.

        A mean over only some seeds could not be set beside the other means.
        """
        values = [self.read(row) for row in rows if "error" not in row.values]
        return [] if None in values else [value for value in values if value is not None]


@dataclass(frozen=True)
class Panel:
    """One set of axes."""

    label: str
    quantity: Quantity
    reference: Quantity | None = None
    """What the quantity is compared with, in the same units."""
    scale: str = "linear"
    from_zero: bool = False
    band: float | None = None
    """Chemical accuracy, shaded from zero."""


class Chart(NamedTuple):
    """Panels above one another, against the same swept value."""

    name: str
    title: str
    panels: list[Panel]


def stored(key: str, label: str | None = None, digits: int = 9) -> Quantity:
    """The number under a key of the results."""

    def read(row: Row) -> float | None:
        value = row.values.get(key)
        return value if isinstance(value, int | float) else None

    return Quantity(label or key, read, digits)


def charts_for(study: Study, rows: Sequence[Row]) -> list[Chart]:
    """The application's own chart, those that the config asks for, and the work done."""
    asked = [Panel(key, stored(key)) for key in study.report.y]
    return [
        _BY_COMMAND.get(study.command, _objective)(study),
        Chart("chosen", "Chosen results", asked),
        _work(study, rows),
    ]


def _objective(_: Study) -> Chart:
    objective, bound = (
        stored("objective", "Objective"),
        stored("certified_bound", "Certified bound"),
    )
    return Chart("objective", "Optimal values", [Panel("Objective", objective, bound)])


def _energies(study: Study) -> Chart:
    model = {"hubbard", "random"} & study.points[0].options.keys()
    energy, exact = stored("energy", "Energy", 10), stored("fci_energy", "Full CI", 10)

    def shortfall(row: Row) -> float | None:
        bound, true = energy.read(row), exact.read(row)
        if bound is None or not true:
            return None
        return (true - bound) * (100 / abs(true) if model else 1000)

    gap = Quantity(f"Below full CI ({'%' if model else 'millihartree'})", shortfall, 4)
    if model:
        panels = [Panel("Energy", energy, exact), Panel(gap.label, gap, from_zero=True)]
    else:
        panels = [
            Panel("Energy (hartree)", energy, exact),
            Panel(gap.label, gap, scale="symlog", band=CHEMICAL_ACCURACY),
        ]
    return Chart("energy", "Lower bounds against full CI", panels)


def _polynomial_bounds(_: Study) -> Chart:
    lower, upper = stored("lower_bound", "Lower bound"), stored("upper_bound", "Best point found")
    return Chart("bounds", "Bounds on the minimum", [Panel("Objective", lower, upper)])


def _power_flow_gaps(_: Study) -> Chart:
    lower, upper = stored("lower_bound", "Lower bound"), stored("upper_bound", "Feasible point")
    gap = stored("gap_percent", "Gap (%)", 3)
    panels = [Panel("Cost", lower, upper), Panel(gap.label, gap, from_zero=True)]
    return Chart("gaps", "Bounds on the cost, and their gap", panels)


def _perturbations(_: Study) -> Chart:
    observed, bound = stored("observed", "Observed", 4), stored("predicted", "Predicted bound", 4)
    panel = Panel("Change in the solution", observed, bound, scale="log")
    return Chart("perturbation", "Predicted against observed change", [panel])


_BY_COMMAND: dict[str, Callable[[Study], Chart]] = {
    "rdm": _energies,
    "sos": _polynomial_bounds,
    "opf": _power_flow_gaps,
    "perturb": _perturbations,
}


def _work(study: Study, rows: Sequence[Row]) -> Chart:
    iterations = stored("iterations", "Iterations", 4)
    seconds = stored("seconds.solve", "Seconds to solve", 3)
    panels = [Panel(iterations.label, iterations, from_zero=True)]
    panels.append(Panel(seconds.label, seconds, scale="log"))
    if study.report.relative_to is not None:
        ratio = _relative(seconds, study, rows)
        panels.append(Panel(ratio.label, ratio, from_zero=True))
    return Chart("work", "Iterations and time", panels)


def _relative(quantity: Quantity, study: Study, rows: Sequence[Row]) -> Quantity:
    """As a share of the point that differs only in having the `relative-to` value."""
    base = study.report.relative_to
    varied = next(axis for axis in study.axes if base in [str(v) for v in axis.values])

    def others(row: Row) -> tuple[str, ...]:
        return tuple(str(row.swept[axis.name]) for axis in study.axes if axis is not varied)

    bases = {others(r): quantity.read(r) for r in rows if str(r.swept[varied.name]) == base}

    def read(row: Row) -> float | None:
        value, whole = quantity.read(row), bases.get(others(row))
        return 100 * value / whole if value is not None and whole else None

    return replace(quantity, label=f"Time, % of {base}", read=read)
