"""`coneopt run`: a study from a config file."""

import json
import tomllib
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from coneopt.errors import InputError
from coneopt.files import read_text
from coneopt_cli.experiments.shipped import find_config, shipped_configs
from coneopt_cli.summary import format_lines


def run(
    config: Annotated[
        Path | None,
        typer.Argument(metavar="CONFIG", help="A TOML file, or the name of a shipped study."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default outputs/ and the config's name.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Run on N processes of this machine.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Set stored results aside and start again.")
    ] = False,
    retry: Annotated[
        bool, typer.Option("--retry", help="Run the points again that ended in an error.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Check the config and list its points; run nothing.")
    ] = False,
    list_studies: Annotated[bool, typer.Option("--list", help="List the shipped studies.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Show no progress.")] = False,
) -> int:
    """Run a study, and write its tables, plots and report.

    Each point is stored as it finishes, so the same command resumes a run that was stopped.
    """
    if list_studies:
        print(format_lines([(name, _title(path)) for name, path in shipped_configs().items()]))
        return 0
    if config is None:
        raise InputError("give a config file, or one of the studies that --list shows")
    from coneopt_cli.experiments.config import read_study

    study = read_study(find_config(config))
    if check:
        print(format_lines([(str(p.index), study.label(p.swept)) for p in study.points]))
        return 0
    from coneopt import Status
    from coneopt_cli.experiments.runner import Placement, run_study
    from coneopt_cli.terminal import stdout_on_stderr

    folder, placement = out or Path("outputs", study.path.stem), Placement(workers, scheduler)
    with stdout_on_stderr():
        results = run_study(study, folder, placement, fresh=fresh, retry=retry, quiet=quiet)
    statuses = Counter(line["status"] for line in results)
    print(_summary(statuses, folder, as_json))
    return 0 if all(Status(status).conclusive for status in statuses) else 1


def _title(path: Path) -> str:
    return tomllib.loads(read_text(path))["title"]


def _summary(statuses: Counter[str], folder: Path, as_json: bool) -> str:
    if as_json:
        return json.dumps({"folder": str(folder), "points": statuses.total(), "statuses": statuses})
    return format_lines(
        [
            ("Points", ", ".join(f"{count:,} {name}" for name, count in statuses.most_common())),
            ("Results", f"{folder / 'results.jsonl'}, {folder / 'results.csv'}"),
            ("Report", str(folder / "report.html")),
        ]
    )
