"""Global minimisation of polynomials by sums of squares and moments."""

from coneopt_sos.minimization import interpret, minimize, relax
from coneopt_sos.plotting import plot
from coneopt_sos.program import Program
from coneopt_sos.proof.certificate import Certificate
from coneopt_sos.reading import parse_program, read_program
from coneopt_sos.relaxation.build import Relaxation
from coneopt_sos.result import Result, Step, Verdict
from coneopt_sos.squares import is_sum_of_squares, sum_of_squares

__all__ = [
    "Certificate",
    "Program",
    "Relaxation",
    "Result",
    "Step",
    "Verdict",
    "interpret",
    "is_sum_of_squares",
    "minimize",
    "parse_program",
    "plot",
    "read_program",
    "relax",
    "sum_of_squares",
]
