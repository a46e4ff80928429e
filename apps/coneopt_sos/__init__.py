"""Global minimisation of polynomials by sums of squares and moments."""

from coneopt_sos.program import Program
from coneopt_sos.reading import parse_program, read_program

__all__ = ["Program", "parse_program", "read_program"]
