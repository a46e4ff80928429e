"""The list of commands. A command's module is imported only when that command is used."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple


class Command(NamedTuple):
    """A function in this package whose parameters are Typer arguments and options.

    One that solves takes a `Context` first and returns an `Outcome`, and is given the shared
    options. Any other prints for itself and returns its exit code, or nothing for 0. An option
    that names a file or folder to write is a `Path` marked `writable=True`.
    """

    location: str
    """module:function"""
    summary: str
    imports: tuple[str, ...] = ()
    """The slow modules that it uses, which are loaded before its clock starts."""
    solves: bool = True

    def function(self) -> Callable[..., Any]:
        module, name = self.location.split(":")
        return getattr(import_module(f"{__name__}.{module}"), name)


GROUPS = {"model": "Solve a classic model, such as max-cut or the Lovász number."}

_MODELS = ("coneopt_models",)

# A command of a group is listed as "group name".
COMMANDS = {
    "solve": Command("solve:solve", "Solve an SDPA, SeDuMi or CBF file.", ("coneopt.formats",)),
    "rdm": Command("rdm:rdm", "Bound a ground-state energy from below.", ("coneopt_rdm",)),
    "sos": Command("sos:sos", "Minimise a polynomial globally.", ("coneopt_sos",)),
    "opf": Command("opf:opf", "Bound and solve an AC optimal power flow.", ("coneopt_opf",)),
    "model maxcut": Command("model:maxcut", "Bound and round a maximum cut.", _MODELS),
    "model theta": Command("model:theta", "Compute the Lovász number of a graph.", _MODELS),
    "model qcqp": Command("model:qcqp", "Bound and round a nonconvex quadratic program.", _MODELS),
    "model norm": Command("model:norm", "Minimise the norm of a matrix.", _MODELS),
    "model chebyshev": Command(
        "model:chebyshev", "Find the Chebyshev polynomial of a matrix.", _MODELS
    ),
    "model min-eig": Command("model:min_eig", "Maximise a smallest eigenvalue.", _MODELS),
    "model robust-lp": Command("model:robust_lp", "Solve an LP with uncertain data.", _MODELS),
    "model planted": Command(
        "planted:planted", "Solve a random problem with a known solution.", ("coneopt.planted",)
    ),
    "run": Command("run:run", "Run a study from a config file, with a report.", solves=False),
    "perturb": Command(
        "perturb:perturb",
        "Perturb a problem and compare the change with its bound.",
        ("coneopt.analysis", "coneopt.formats"),
    ),
    "verify": Command("verify:verify", "Check a saved result without solving.", solves=False),
    "convert": Command("convert:convert", "Write a problem in another format.", solves=False),
}
