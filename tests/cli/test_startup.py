import subprocess
import sys

import numba
import pytest

from coneopt_cli.commands import COMMANDS
from coneopt_cli.kernels import compilation_notice, without_compiling
from program import run

EVERY_HELP = """
import sys
from coneopt_cli.commands import COMMANDS
from coneopt_cli.main import main
for name in ["", *COMMANDS]:
    assert main([*name.split(), "--help"]) == 0
print(sorted({"numpy", "rich", "matplotlib", "sympy"} & sys.modules.keys()), file=sys.stderr)
"""


def test_help_imports_nothing_slow():
    finished = subprocess.run([sys.executable, "-c", EVERY_HELP], capture_output=True, text=True)
    assert finished.stderr == "[]\n"


@pytest.mark.parametrize("name", [name for name, command in COMMANDS.items() if command.solves])
def test_every_solving_command_has_the_shared_options(capsys, name):
    words = run(capsys, *name.split(), "--help").out.split()
    shared = "json quiet tol max-iter time-limit threads condition save export method direction "
    shared += "corrector safeguard start schur"
    assert {f"--{option}" for option in shared.split()} <= set(words)


def test_compiling_is_announced_once_and_only_when_it_happens():
    said = []
    double = numba.njit(lambda x: 2 * x)
    with compilation_notice(said.append):
        without_compiling(lambda: double(1))
    assert (said, double.signatures) == ([], [])
    with compilation_notice(said.append):
        assert (double(1), double(1.5)) == (2, 3.0)
    with compilation_notice(said.append):
        double(4)
    assert len(said) == 1
    assert said[0].startswith("Compiling")
