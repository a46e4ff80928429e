"""The homogeneous method for monotone complementarity problems and smooth convex programs."""

from coneopt.nonlinear.complementarity import ComplementaritySolution, solve_complementarity
from coneopt.nonlinear.convex import ConvexSolution, solve_convex

__all__ = ["ComplementaritySolution", "ConvexSolution", "solve_complementarity", "solve_convex"]
