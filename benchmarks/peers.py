"""coneopt beside CSDP and SDPA on a folder of SDPA files.

python -m benchmarks.peers [FOLDER_OR_FILE ...] [--threads 2] [--profile FILE.png]

The folder is by default sdplib in CONEOPT_DATA. If it holds a reference.csv (name, status,
objective, csdp_dimacs_error), our answers are checked against it.
"""

import argparse
import csv
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.harness import (
    PEERS,
    Run,
    data_folder,
    geometric_mean,
    markdown_row,
    markdown_table,
    run_coneopt,
    run_peer,
)
from coneopt.files import atomic_path, read_bytes

_COUNTED_SECONDS = 0.3
_REPEAT_SECONDS = 3.0
_SOLVERS = ("coneopt", *PEERS)

Runs = dict[str, Run]


def sdpa_files(paths: list[Path]) -> dict[str, Path]:
    """The files by problem name."""
    files = [
        file for path in paths for file in (path.glob("*.dat-s*") if path.is_dir() else [path])
    ]
    if not files or not all(file.is_file() for file in files):
        sys.exit("give SDPA files or a folder of them, or set CONEOPT_DATA")
    return {file.name.split(".dat-s")[0]: file for file in sorted(files)}


def _fastest(run: Callable[[], Run], repeats: int) -> Run:
    """Short runs are noisy, so they are repeated, for every solver alike."""
    runs = [run()]
    while len(runs) < repeats and runs[0].seconds < _REPEAT_SECONDS:
        runs.append(run())
    return min(runs, key=lambda each: each.seconds)


def _compare(file: Path, threads: int, repeats: int) -> Runs:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "problem.dat-s")
        plain.write_bytes(read_bytes(file))
        runs = [partial(run_coneopt, ["solve", plain], threads)]
        runs += [partial(run_peer, peer, plain, threads) for peer in PEERS]
        return {name: _fastest(run, repeats) for name, run in zip(_SOLVERS, runs, strict=True)}


def _peer_seconds(runs: Runs) -> float:
    return min(runs[peer].seconds for peer in PEERS)


def _ratio(runs: Runs) -> float:
    return runs["coneopt"].seconds / _peer_seconds(runs)


def _row(name: str, runs: Runs) -> list[str]:
    def each(cell: Callable[[Run], str]) -> str:
        return " / ".join(cell(runs[solver]) for solver in _SOLVERS)

    return [
        name,
        runs["coneopt"].status,
        f"{_ratio(runs):.2f}",
        each(lambda run: f"{run.seconds:.3g}"),
        each(lambda run: str(run.iterations)),
        each(lambda run: f"{run.error:.0e}"),
        each(lambda run: f"{run.memory / 1e6:.0f}"),
    ]


def _faults(name: str, file: Path, runs: Runs) -> list[str]:
    ours, faults = runs["coneopt"], []
    if ours.memory > 2 * runs["csdp"].memory + 300e6:
        faults.append("takes more than twice CSDP's memory plus 300 MB")
    table = file.with_name("reference.csv")
    rows = csv.DictReader(table.read_text().splitlines()) if table.exists() else []
    if (row := next((row for row in rows if row["name"] == name), None)) is None:
        return faults
    if row["status"] != "optimal":
        faults += [] if ours.status == row["status"] else [f"is {ours.status}"]
    elif row["objective"]:
        value = float(row["objective"])
        if not (abs(ours.objective - value) <= 2e-6 * abs(value) and ours.error <= 1e-6):
            faults.append(f"gives {ours.objective:.8g} with an error of {ours.error:.0e}")
    elif not ours.error <= float(row["csdp_dimacs_error"]):
        faults.append(f"ends with an error of {ours.error:.0e}, which is above CSDP's")
    return faults


def _draw_profile(results: list[Runs], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    factors = {
        solver: [runs[solver].seconds / min(r.seconds for r in runs.values()) for runs in results]
        for solver in _SOLVERS
    }
    right = 1.2 * max(map(max, factors.values()))
    for solver, values in factors.items():
        shares = [k / len(values) for k in range(len(values) + 1)]
        label = solver.upper() if solver in PEERS else solver
        axes.step([1, *sorted(values), right], [*shares, 1], where="post", label=label)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="time, as a multiple of the fastest solver's", ylabel="share of problems")
    axes.legend(loc="lower right")
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=120)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=[data_folder() / "sdplib"])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=2, help="for runs under three seconds")
    parser.add_argument("--profile", type=Path, help="draw a performance profile into this file")
    options = parser.parse_args()

    print("Cells with three figures are coneopt / CSDP / SDPA.\n")
    header = ["problem", "status", "ratio", "seconds", "iterations", "DIMACS error", "peak MB"]
    print(markdown_table(header))
    results, faults = {}, []
    for name, file in sdpa_files(options.paths).items():
        results[name] = runs = _compare(file, options.threads, options.repeats)
        faults += [f"{name} {fault}." for fault in _faults(name, file, runs)]
        print(markdown_row(_row(name, runs)), flush=True)

    counted = {
        name: runs for name, runs in results.items() if _peer_seconds(runs) >= _COUNTED_SECONDS
    }
    if counted:
        worst = max(counted, key=lambda name: _ratio(counted[name]))
        mean = geometric_mean(map(_ratio, counted.values()))
        print(
            f"\nOn the {len(counted)} problems that take the faster peer {_COUNTED_SECONDS} s or "
            f"more, the geometric mean ratio is {mean:.2f} "
            f"and the worst is {_ratio(counted[worst]):.2f} ({worst})."
        )
        if options.profile:
            _draw_profile(list(counted.values()), options.profile)
    print(*faults, sep="\n")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
