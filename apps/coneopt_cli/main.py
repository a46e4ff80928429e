"""The entry point: finds the command, and turns errors into one line and an exit code."""

import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import coneopt
from coneopt.errors import InputError
from coneopt_cli.commands import COMMANDS, GROUPS

INCONCLUSIVE, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _LazyGroup(TyperGroup):
    """Lists its commands from the table, and imports only the one that is asked for."""

    def _members(self) -> dict[str, str]:
        summaries = {name: command.summary for name, command in COMMANDS.items()} | GROUPS
        return {
            name.removeprefix(self._prefix()): summary
            for name, summary in summaries.items()
            if name.startswith(self._prefix()) and " " not in name.removeprefix(self._prefix())
        }

    def _prefix(self) -> str:
        return f"{self.name} " if self.name in GROUPS else ""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(self._members())

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self._members().items()))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, args or ["--help"])

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        from coneopt_cli.parsing import parser_for, unknown_name

        if cmd_name not in self._members():
            raise InputError(unknown_name("command", cmd_name, self._members()))
        if cmd_name in GROUPS:
            return _LazyGroup(name=cmd_name, help=GROUPS[cmd_name], rich_markup_mode=None)
        return parser_for(self._prefix() + cmd_name)


def _program(
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    """Semidefinite relaxations of molecules, polynomials and power grids.

    The exit code is 0 for a conclusive answer, 1 for none and 2 for bad input.
    """
    if version:
        print(f"coneopt {coneopt.__version__}")
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the program on `arguments`, by default the command line's, and return the exit code."""
    # Help is plain text because importing Rich would double the time it takes.
    app = typer.Typer(cls=_LazyGroup, add_completion=False, rich_markup_mode=None)
    app.callback(invoke_without_command=True)(_program)
    try:
        code = typer.main.get_command(app).main(
            arguments, "coneopt", standalone_mode=False, help_option_names=["-h", "--help"]
        )
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except typer.TyperException as error:
        return _fail(error.format_message(), BAD_INPUT)
    except MemoryError as error:
        return _fail(f"out of memory. {error}", INCONCLUSIVE)
    if code == INTERRUPTED:
        print("Interrupted.", file=sys.stderr)
    return code or 0


def _fail(cause: str, code: int) -> int:
    line = " ".join(cause.split())
    shown = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in line)
    print(f"Error: {shown}", file=sys.stderr)
    return code
