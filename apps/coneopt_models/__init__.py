"""Classic cone programs. Each model has `relax()` for its `Problem` and `interpret(solution)`."""

from coneopt_models.chebyshev import Chebyshev, ChebyshevResult
from coneopt_models.graph import Graph
from coneopt_models.graph_files import read_graph
from coneopt_models.matrix_files import read_matrices
from coneopt_models.maxcut import MaxCut, MaxCutResult
from coneopt_models.min_eig import MinEig, MinEigResult
from coneopt_models.norm import MinNorm, MinNormResult
from coneopt_models.qcqp import QCQP, QCQPResult
from coneopt_models.qcqp_files import read_qcqp
from coneopt_models.quadratics import Quadratic, QuadraticConstraint
from coneopt_models.robust_lp import RobustConstraint, RobustLP, RobustLPResult
from coneopt_models.robust_lp_files import read_robust_lp
from coneopt_models.theta import Theta, ThetaResult

__all__ = [
    "QCQP",
    "Chebyshev",
    "ChebyshevResult",
    "Graph",
    "MaxCut",
    "MaxCutResult",
    "MinEig",
    "MinEigResult",
    "MinNorm",
    "MinNormResult",
    "QCQPResult",
    "Quadratic",
    "QuadraticConstraint",
    "RobustConstraint",
    "RobustLP",
    "RobustLPResult",
    "Theta",
    "ThetaResult",
    "read_graph",
    "read_matrices",
    "read_qcqp",
    "read_robust_lp",
]
