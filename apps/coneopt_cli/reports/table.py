"""Results as flat rows, and as a CSV file."""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from coneopt_cli.experiments.study import Study

_FORMULA_STARTS = ("=", "+", "-", "@")


class Row(NamedTuple):
    """A stored point."""

    number: int
    swept: Mapping[str, Any]
    values: dict[str, Any]
    """Nested keys are joined by dots, as in `seconds.total` and `dimacs.1`."""


def rows_of(results: Sequence[Mapping[str, Any]]) -> list[Row]:
    """The lines of results.jsonl as rows."""
    rows = []
    for line in results:
        record = {k: v for k, v in line.items() if k not in ("index", "point", "format_version")}
        record["dimacs"] = dict(enumerate(record["dimacs"] or [None] * 6, 1))
        rows.append(Row(line["index"], line["point"], dict(_flatten(record, ""))))
    return rows


def _flatten(record: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def csv_text(study: Study, rows: Sequence[Row]) -> str:
    """A line for each point: the study's title, the swept values and then every result."""
    swept = list(dict.fromkeys(name for point in study.points for name in point.swept))
    keys = list(dict.fromkeys(key for row in rows for key in row.values))
    # A null in place of a group of keys, such as a failed point's seconds, is no column.
    groups = {key.rpartition(".")[0] for key in keys}
    keys = [key for key in keys if key not in groups]
    names = [f"point.{name}" if name in (*keys, "title", "index") else name for name in swept]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, ["title", "index", *names, *keys]))
    for row in rows:
        values = [study.title, row.number, *map(row.swept.get, swept), *map(row.values.get, keys)]
        writer.writerow(map(_cell, values))
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # The apostrophe keeps a spreadsheet from running the text as a formula.
        risky = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
        return f"'{value}" if risky else value
    return "" if value is None else json.dumps(value, ensure_ascii=False)
