"""Read a study's TOML file, and check all of it before anything runs."""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path, PurePath
from typing import Any

from coneopt.errors import InputError
from coneopt.files import read_text
from coneopt_cli.commands import COMMANDS
from coneopt_cli.experiments.arguments import config_keys, parse_job, spelling
from coneopt_cli.experiments.study import Point, ReportChoices, Study
from coneopt_cli.experiments.sweep import (
    Axis,
    combinations,
    fill,
    placeholders,
    read_axis,
    seed_axis,
)
from coneopt_cli.parsing import unknown_name

MAX_CONFIG_BYTES = 2**22

_TOP_KEYS: dict[str, type] = {
    "app": str,
    "title": str,
    "description": str,
    "repeats": int,
    "seed": int,
    "input": dict,
    "solver": dict,
    "sweep": dict,
    "report": dict,
}
_REPORT_KEYS: dict[str, type] = {"x": str, "x-label": str, "y": list, "relative-to": str}
_TYPE_NAMES = {str: "a text", int: "a whole number", dict: "a table", list: "a list"}
_FILE_NAME = re.compile(r"[^\W\d][\w-]*\.[A-Za-z][\w-]*$")


def read_study(path: Path) -> Study:
    """The study in a config file. Every point's options are parsed as its command would."""
    text = read_text(path, MAX_CONFIG_BYTES)
    try:
        return _study(path, text, _checked_table(tomllib.loads(text), _TOP_KEYS, ""))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _study(path: Path, text: str, config: dict[str, Any]) -> Study:
    command = _command(config.get("app"))
    keys = config_keys(command)
    fixed = _fixed_options(config, keys)
    axes = _axes(config, fixed, keys)
    points, seeds = [], set()
    for index, swept in enumerate(combinations(axes)):
        chosen = {spelling(name): value for name, value in swept.items() if spelling(name) in keys}
        options = {key: fill(value, swept) for key, value in (fixed | chosen).items()}
        job = parse_job(command, options)
        points.append(Point(index, command, swept, options, _files(command, options, path.parent)))
        seeds.add(job.arguments.get("seed", swept.get("seed")))
    return Study(
        path=path,
        text=text,
        command=command,
        title=config.get("title", path.stem),
        description=config.get("description", ""),
        axes=axes,
        points=points,
        seeds=sorted(seed for seed in seeds if isinstance(seed, int)),
        report=_report(config.get("report", {}), axes),
    )


def _checked_table(
    table: Mapping[str, Any], types: Mapping[str, type], place: str
) -> dict[str, Any]:
    checked = _known_keys(table, types, place)
    for key, value in checked.items():
        if type(value) is not types[key]:
            raise InputError(f"{place}{key} must be {_TYPE_NAMES[types[key]]}, not {value!r}")
    return checked


def _known_keys(table: Mapping[str, Any], known: Collection[str], place: str) -> dict[str, Any]:
    checked = {}
    for key, value in table.items():
        if spelling(key) not in known:
            raise InputError(place + unknown_name("key", key, known))
        if spelling(key) in checked:
            raise InputError(f"{place}{key} is set twice")
        checked[spelling(key)] = value
    return checked


def _command(app: str | None) -> str:
    solving = [name for name, command in COMMANDS.items() if command.solves]
    if app is None:
        raise InputError(f"the key app is missing; choose from {', '.join(solving)}")
    words = " ".join(app.lower().split())
    for name in solving:
        if words in (name, name.split()[-1]):
            return name
    raise InputError(unknown_name("app", app, solving))


def _fixed_options(config: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    given = _known_keys(config.get("input", {}), keys, "[input] ")
    solver = _known_keys(config.get("solver", {}), keys, "[solver] ")
    if both := given.keys() & solver.keys():
        raise InputError(f"{min(both)} is set in both [input] and [solver]")
    return given | solver


def _axes(config: Mapping[str, Any], fixed: Mapping[str, Any], keys: Collection[str]) -> list[Axis]:
    axes = [read_axis(name, given) for name, given in config.get("sweep", {}).items()]
    swept_values = [value for axis in axes for step in axis.steps for value in step.values()]
    used = placeholders([*fixed.values(), *swept_values])
    # The name of a list of tables only labels them.
    names = [name for axis in axes for name in sorted(axis.linked) or [axis.name]]
    for name in names:
        if name not in used and spelling(name) not in keys:
            known = [*sorted(used), *keys]
            raise InputError("[sweep] " + unknown_name("option or placeholder", name, known))
    every_name = [name for axis in axes for name in (axis.name, *axis.linked)]
    for name, count in Counter(
        spelling(n) if spelling(n) in keys else n for n in every_name
    ).items():
        if count > 1:
            raise InputError(f"[sweep] sets {name} twice")
    if "repeats" in config or "seed" in config:
        if "seed" in map(spelling, [*names, *fixed]):
            raise InputError("with `repeats` or `seed` at the top, no table may set seed")
        if config.get("repeats", 1) < 1 or config.get("seed", 0) < 0:
            raise InputError("repeats must be at least 1, and seed at least 0")
        axes.append(seed_axis(config.get("seed", 0), config.get("repeats", 1)))
    return axes


def _files(command: str, options: Mapping[str, Any], folder: Path) -> dict[str, Path]:
    """Find the input files beside the config, and check the names of the files to write."""
    inputs = {}
    for key, value in options.items():
        parameter = config_keys(command)[key]
        for text in value if isinstance(value, list) else [value]:
            if parameter.is_path and not isinstance(text, str):
                raise InputError(f"{key} must be a file name, not {text!r}")
            if parameter.is_output:
                _check_output_name(key, text)
            elif isinstance(text, str):
                path = folder / os.path.expanduser(text)
                # Some texts may be either a file or something else, such as a case's name.
                needed = parameter.is_path or _FILE_NAME.search(text)
                if os.path.isfile(path) and (needed or parameter.is_argument or "." in text):
                    inputs[text] = path.absolute()
                elif parameter.is_path or (needed and parameter.is_argument):
                    raise InputError(f"{key} = {text!r}: there is no file {path}")
    return inputs


def _check_output_name(key: str, name: str) -> None:
    if PurePath(name).name != name or name in ("", ".."):
        raise InputError(
            f"{key} = {name!r} must be a plain name: each point writes into a folder of its own"
        )


def _report(table: Mapping[str, Any], axes: list[Axis]) -> ReportChoices:
    choices = _checked_table(table, _REPORT_KEYS, "[report] ")
    names = [axis.name for axis in axes]
    labels = [str(value) for axis in axes if axis.name != "seed" for value in axis.values]
    for key, known in (("x", names), ("relative-to", labels)):
        if key in choices and not known:
            raise InputError(f"[report] {key} needs something to be swept")
        if key in choices and choices[key] not in known:
            raise InputError(f"[report] {key}: " + unknown_name("value", choices[key], known))
    if not all(isinstance(key, str) for key in choices.get("y", [])):
        raise InputError('[report] y must list keys of the results, such as "seconds.solve"')
    return ReportChoices(
        choices.get("x"),
        choices.get("x-label"),
        tuple(choices.get("y", ())),
        choices.get("relative-to"),
    )
