"""Run the shipped studies, and check that each shows what it is meant to.

python -m benchmarks.studies [NAME ...] [--all] [--out DIR]

A study that is already in the folder is resumed, not repeated.
"""

import argparse
import json
import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.harness import geometric_mean, markdown_table
from coneopt_cli.experiments.shipped import shipped_configs
from coneopt_cli.main import main as coneopt

Lines = list[dict[str, Any]]
Finding = tuple[bool, str]

_LONG = ("n2-dissociation", "correctors", "inexact-schur")


def _grouped(lines: Lines, name: str) -> dict[Any, Lines]:
    groups = defaultdict(list)
    for line in lines:
        groups[line["point"][name]].append(line)
    return groups


def _below_full_ci(lines: Lines) -> Finding:
    ranges = []
    for conditions, group in _grouped(lines, "conditions").items():
        errors = [line["fci_energy"] - line["energy"] for line in group]
        ranges.append(f"{conditions} {min(errors):.1e} to {max(errors):.1e}")
    # Where the relaxation is exact, only the certified bound is sure to fall on the right side.
    holds = all(
        line["certified_bound"] <= line["fci_energy"]
        and line["energy"] <= line["fci_energy"] + 1e-6
        for line in lines
    )
    return holds, "below full CI by: " + ", ".join(ranges)


def _gap_grows(lines: Lines) -> Finding:
    gaps = {
        size: fmean(100 * (line["energy"] / line["fci_energy"] - 1) for line in group)
        for size, group in _grouped(lines, "random").items()
    }
    # The order of the published table, where (7,4) also lies below (7,3).
    holds = min(gaps.values()) > 0 and sorted(gaps, key=gaps.__getitem__) == [
        "6,3",
        "7,4",
        "7,3",
        "8,3",
        "8,4",
    ]
    return holds, "mean gaps: " + ", ".join(f"({size}) {gap:.2f}%" for size, gap in gaps.items())


def _bounds_rise(lines: Lines) -> Finding:
    bounds = [line["lower_bound"] for line in lines]
    holds = bounds == sorted(bounds) and lines[-1]["exact"]
    return holds, "bounds: " + ", ".join(f"{bound:.4f}" for bound in bounds)


def _gaps_are_not_negative(lines: Lines) -> Finding:
    gaps = [line["gap_percent"] for line in lines]
    return min(gaps) > -1e-4, f"gaps from {min(gaps):.1e}% to {max(gaps):.1e}%"


def _within_prediction(lines: Lines) -> Finding:
    shares = [line["observed"] / line["predicted"] for line in lines if line["predicted"]]
    return max(
        shares
    ) <= 1, f"observed change is {min(shares):.1%} to {max(shares):.1%} of the bound"


def _compared_by(name: str) -> Callable[[Lines], Finding]:
    def compare(lines: Lines) -> Finding:
        groups = _grouped(lines, name)
        times = {key: geometric_mean(x["seconds"]["solve"] for x in g) for key, g in groups.items()}
        first = next(iter(times.values()))
        figures = [
            f"{key} {fmean(x['iterations'] for x in group):.1f} and {times[key] / first:.0%}"
            for key, group in groups.items()
        ]
        holds = all(line["objective_error"] < 1e-6 for line in lines)
        return holds, "mean iterations and relative time: " + ", ".join(figures)

    return compare


_CHECKS: dict[str, Callable[[Lines], Finding]] = {
    "n2-dissociation": _below_full_ci,
    "h2o-dissociation": _below_full_ci,
    "hubbard": _below_full_ci,
    "random-hamiltonians": _gap_grows,
    "polynomial-hierarchy": _bounds_rise,
    "load-sweep": _gaps_are_not_negative,
    "perturbation": _within_prediction,
    "correctors": _compared_by("scheme"),
    "inexact-schur": _compared_by("schur"),
}


def _row(name: str, folder: Path) -> list[str]:
    code = coneopt(["run", name, "--out", str(folder), "--quiet"])
    lines = [json.loads(line) for line in (folder / "results.jsonl").read_text().splitlines()]
    errors = [line["error"] for line in lines if "error" in line]
    holds, finding = (False, errors[0]) if errors else _CHECKS[name](lines)
    optimal = sum(line["status"] == "optimal" for line in lines)
    return [name, f"{optimal} of {len(lines)}", finding, "yes" if holds and code == 0 else "NO"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--all", action="store_true", help=f"also run {', '.join(_LONG)}")
    parser.add_argument("--out", type=Path, default=Path("outputs"))
    options = parser.parse_args()
    names = options.names or [n for n in shipped_configs() if options.all or n not in _LONG]
    if unknown := set(names) - set(shipped_configs()):
        parser.error(f"no shipped study is named {min(unknown)}")
    rows = [_row(name, options.out / name) for name in names]
    print("\n" + markdown_table(["study", "optimal", "finding", "as meant"], rows))
    return int(any(row[-1] != "yes" for row in rows))


if __name__ == "__main__":
    sys.exit(main())
