"""Sort rows into curves: one swept name runs along x, the others tell the curves apart."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from coneopt_cli.experiments.study import Study
from coneopt_cli.experiments.sweep import Axis
from coneopt_cli.reports.quantities import Quantity
from coneopt_cli.reports.table import Row


class Sample(NamedTuple):
    """A quantity at one x, over the seeds."""

    x: float
    mean: float
    low: float
    high: float
    optimal: bool


def _is_numeric(axis: Axis) -> bool:
    return all(type(value) in (int, float) for value in axis.values)


class Layout:
    """Where each row lies on a plot."""

    def __init__(self, study: Study) -> None:
        varying = [axis for axis in study.axes if len(axis.steps) > 1 and axis.name != "seed"]
        named = [axis for axis in study.axes if axis.name == study.report.x]
        numeric = sorted(filter(_is_numeric, varying), key=lambda axis: -len(axis.steps))
        self._axis = next(iter([*named, *numeric, *varying, *study.axes]), None)
        self._others = [axis for axis in varying if axis is not self._axis]
        self.values: list[Any] = self._axis.values if self._axis else [study.title]
        self.x_label = study.report.x_label or (self._axis.name if self._axis else "")
        self.numeric = self._axis is not None and _is_numeric(self._axis)
        self.log_x = self.numeric and 0 < 100 * min(self.values) <= max(self.values)
        self._places = {str(value): place for place, value in enumerate(self.values)}

    def x(self, row: Row) -> float:
        """The swept value, or its place in the list if it is no number."""
        if self._axis is None:
            return 0
        value = row.swept[self._axis.name]
        return value if self.numeric else self._places[str(value)]

    def series(self, rows: Iterable[Row]) -> dict[str, list[Row]]:
        """The rows of each curve, by its label."""
        groups = defaultdict(list)
        for row in rows:
            groups[", ".join(_describe(axis.name, row) for axis in self._others)].append(row)
        return groups

    def samples(self, rows: Iterable[Row], quantity: Quantity) -> list[Sample]:
        """One curve, from left to right."""
        groups = defaultdict(list)
        for row in rows:
            groups[self.x(row)].append(row)
        return [
            Sample(x, fmean(values), min(values), max(values), _all_optimal(groups[x]))
            for x in sorted(groups)
            if (values := quantity.over(groups[x]))
        ]


def _all_optimal(rows: Iterable[Row]) -> bool:
    return all(row.values["status"] == "optimal" for row in rows)


def _describe(name: str, row: Row) -> str:
    value = row.swept[name]
    return value if isinstance(value, str) and not value[:1].isdigit() else f"{name} = {value}"


def merged(curves: Sequence[Sequence[Sample]]) -> list[Sample] | None:
    """The one curve that all of these are parts of, if they agree wherever they meet."""
    union: dict[float, Sample] = {}
    for sample in (sample for curve in curves for sample in curve):
        if not math.isclose(union.setdefault(sample.x, sample).mean, sample.mean, rel_tol=1e-6):
            return None
    return sorted(union.values())
