"""Join a command's own parameters and the shared options into one Typer command."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_type_hints

import typer
from typer.core import TyperCommand
from typer.models import ArgumentInfo, ParameterInfo

from coneopt.errors import InputError
from coneopt_cli.commands import COMMANDS
from coneopt_cli.job import Job
from coneopt_cli.options import Extras, Style, solver_settings
from coneopt_cli.paths import check_outputs, check_readable


class Parameter(NamedTuple):
    """An argument or option, as its annotation defines it."""

    name: str
    annotation: Any
    default: Any

    @property
    def _info(self) -> ParameterInfo | None:
        details = get_args(self.annotation)[1:]
        return next((detail for detail in details if isinstance(detail, ParameterInfo)), None)

    @property
    def is_path(self) -> bool:
        return _mentions(self.annotation, Path)

    @property
    def is_output(self) -> bool:
        return self.is_path and self._info is not None and self._info.writable

    @property
    def is_argument(self) -> bool:
        return isinstance(self._info, ArgumentInfo)


def _mentions(annotation: Any, kind: type) -> bool:
    return annotation is kind or any(_mentions(part, kind) for part in get_args(annotation))


@cache
def parameters_of(definition: Callable[..., Any]) -> tuple[Parameter, ...]:
    """The arguments and options that a function or a dataclass defines."""
    hints = get_type_hints(definition, include_extras=True)
    return tuple(
        Parameter(name, hints[name], parameter.default)
        for name, parameter in inspect.signature(definition).parameters.items()
        if name != "context"
    )


def solving_parameters(name: str) -> list[Parameter]:
    """Every argument and option of a command that solves."""
    definitions = (COMMANDS[name].function(), Style, Extras, solver_settings)
    return [parameter for definition in definitions for parameter in parameters_of(definition)]


def _share(definition: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    return {parameter.name: values[parameter.name] for parameter in parameters_of(definition)}


def job_from(name: str, values: Mapping[str, Any]) -> Job:
    """The job that the parsed values of a command's parameters describe."""
    return Job(
        name,
        _share(COMMANDS[name].function(), values),
        solver_settings(**_share(solver_settings, values)),
        Extras(**_share(Extras, values)),
    )


def parser_for(name: str, action: Callable[[str, dict[str, Any]], Any] | None = None) -> Any:
    """The Typer command of this name. `action` replaces what a solving command does when parsed."""
    command = COMMANDS[name]
    function = command.function()
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(name.split()[-1], cls=_Command, help=function.__doc__)(
        _with_shared_options(name, action or _solve_in_terminal) if command.solves else function
    )
    return typer.main.get_command(app)


def _with_shared_options(
    name: str, action: Callable[[str, dict[str, Any]], Any]
) -> Callable[..., Any]:
    def joined(**values: Any) -> Any:
        return action(name, values)

    parameters = solving_parameters(name)
    joined.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    joined.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
            )
            for name, annotation, default in parameters
        ]
    )
    return joined


def _solve_in_terminal(name: str, values: dict[str, Any]) -> int:
    from coneopt_cli.terminal import solve_and_show

    job = job_from(name, values)
    _check_paths(solving_parameters(name), values)
    return solve_and_show(job, Style(**_share(Style, values)))


def _check_paths(parameters: list[Parameter], values: Mapping[str, Any]) -> None:
    """Refuse now what would otherwise fail, or destroy a file, after a long solve."""
    inputs, outputs = [], {}
    for parameter in parameters:
        value = values[parameter.name]
        if parameter.is_output and value:
            outputs[parameter.name] = value
        elif parameter.is_path or parameter.is_argument:
            inputs += value if isinstance(value, list) else [value]
    for path in inputs:
        if isinstance(path, Path):
            check_readable(path)
    # A text, such as the name of a case, may be a file too.
    check_outputs(outputs, [Path(path) for path in inputs if isinstance(path, str | Path)])


class _Command(TyperCommand):
    """Has help in sections, and takes arguments that begin with a minus sign."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        value_counts = {
            flag: 0 if getattr(parameter, "is_flag", False) else parameter.nargs
            for parameter in self.get_params(ctx)
            for flag in (*parameter.opts, *parameter.secondary_opts)
            if flag.startswith("-")
        }
        options: list[str] = []
        arguments: list[str] = []
        rest = list(args)
        while rest:
            word = rest.pop(0)
            if word == "--":
                arguments += rest
                break
            if word not in value_counts and not word.startswith("--"):
                arguments.append(word)
                continue
            count = value_counts.get(word, 0)
            if len(rest) < count:
                raise InputError(f"{word} needs a value")
            options += [word, *rest[:count]]
            del rest[:count]
        return super().parse_args(ctx, [*options, "--", *arguments])

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                title = getattr(parameter, "rich_help_panel", None) or usual
                sections.setdefault(title, []).append(row)
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows, col_max=24)


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """Names what is unknown, with the nearest right name or else all of a short list."""
    from difflib import get_close_matches

    known = list(known)
    nearest = get_close_matches(name.lower(), known, n=1, cutoff=0.6 if len(known) <= 16 else 0)
    advice = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
    return f"unknown {kind} {name!r}; {advice}"
