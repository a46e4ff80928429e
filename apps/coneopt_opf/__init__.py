"""AC optimal power flow: a lower bound by semidefinite relaxation, and a feasible point."""

from coneopt_opf.case import Case
from coneopt_opf.costs import Objective
from coneopt_opf.drawing import plot
from coneopt_opf.reading import read_case
from coneopt_opf.relaxation import Relaxation
from coneopt_opf.result import OpfResult, interpret
from coneopt_opf.solving import relax, solve_opf
from coneopt_opf.tables import write_csv

__all__ = [
    "Case",
    "Objective",
    "OpfResult",
    "Relaxation",
    "interpret",
    "plot",
    "read_case",
    "relax",
    "solve_opf",
    "write_csv",
]
