"""Config keys as a command's own options: they go through the parser of the command line."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import typer

from coneopt.errors import InputError
from coneopt_cli.job import Job
from coneopt_cli.options import Style
from coneopt_cli.parsing import Parameter, job_from, parameters_of, parser_for, solving_parameters


def spelling(key: str) -> str:
    """The one spelling of a key that may be written `max_iter`, `max-iter` or `MAX-ITER`."""
    return key.strip().lower().replace("_", "-").removeprefix("--")


@cache
def _parser(command: str) -> Any:
    return parser_for(command, job_from)


def _long_name(option: Any) -> str:
    return spelling(next((flag for flag in option.opts if flag.startswith("--")), option.name))


@cache
def config_keys(command: str) -> dict[str, Parameter]:
    """A command's parameters by their long names, but for those that concern the terminal."""
    by_name = {p.name: p for p in solving_parameters(command) if p not in parameters_of(Style)}
    options = _parser(command).params
    return {
        _long_name(option): by_name[option.name] for option in options if option.name in by_name
    }


def parse_job(command: str, options: Mapping[str, Any]) -> Job:
    """The job that `coneopt <command>` would run with these options, given by long name."""
    parser = _parser(command)
    flags: list[str] = []
    arguments: list[str] = []
    for option in parser.params:
        key = _long_name(option)
        if key in options and option.param_type_name == "argument":
            arguments += _texts(key, options[key], several=option.nargs != 1)
        elif key in options:
            flags += _flag_words(key, options[key], option)
        elif option.required:
            raise InputError(f"[input] lacks {key}, which {command} needs")
    try:
        with parser.make_context(command, [*flags, "--", *arguments]) as context:
            return parser.invoke(context)
    except typer.BadParameter as error:
        key = _long_name(error.param)
        raise InputError(f"{key} = {options.get(key)!r}: {error.message}") from None
    except typer.TyperException as error:
        raise InputError(error.format_message()) from None


def _flag_words(key: str, value: Any, option: Any) -> list[str]:
    flag = f"--{key}"
    if option.is_flag:
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}")
        return [flag] if value else option.secondary_opts[:1]
    texts = _texts(key, value, several=option.multiple or option.nargs != 1)
    if option.nargs == 1:
        return [word for text in texts for word in (flag, text)]
    if len(texts) != option.nargs:
        raise InputError(f"{key} needs a list of {option.nargs} values, not {value!r}")
    return [flag, *texts]


def _texts(key: str, value: Any, several: bool) -> list[str]:
    items = value if isinstance(value, list) else [value]
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | int | float):
            raise InputError(f"{key} needs a number or a text, not {item}")
    if several or not isinstance(value, list):
        return [str(item) for item in items]
    # A list of numbers stands for an option that is typed with commas, as in --cas 6,6.
    if not items or any(isinstance(item, str) for item in items):
        raise InputError(f"{key} takes one value; to run several, list them under [sweep]")
    return [",".join(map(str, items))]
