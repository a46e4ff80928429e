"""`coneopt convert`: a cone program from one file format to another."""

import os
from pathlib import Path
from typing import Annotated

import typer

from coneopt.errors import InputError


def convert(
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="SDPA, SeDuMi or CBF, gzipped or not.")
    ],
    target: Annotated[
        Path,
        typer.Argument(metavar="OUT", help="Ends in .dat-s, .dat-c, .mat or .cbf; .gz may follow."),
    ],
) -> None:
    """Write the cone program in IN to OUT, in the format that OUT's ending names.

    Cones that the format lacks are rewritten as ones it has. `coneopt solve` gives the same
    status and objective for both files.
    """
    from coneopt import formats

    formats.check_writable_format(target)
    if os.path.realpath(source) == os.path.realpath(target):
        raise InputError(f"{target}: that is the same file as the input")
    problem = formats.read_problem(source)
    formats.write_problem(problem, target)
    print(f"Wrote {target}")
    if formats.negates_objective(problem, target):
        print(
            "This format has a fixed sense, so other solvers will report the negative of the "
            "objective, with primal and dual as the format defines them."
        )
