"""How far an answer can be trusted: conditioning, sensitivities and certified bounds."""

from coneopt.analysis.certified.bound import certified_bound
from coneopt.analysis.conditioning import Condition, condition
from coneopt.analysis.empirical import check_perturbation
from coneopt.analysis.perturbation import Perturbation
from coneopt.analysis.polishing import polish
from coneopt.analysis.verification import verify

__all__ = [
    "Condition",
    "Perturbation",
    "certified_bound",
    "check_perturbation",
    "condition",
    "polish",
    "verify",
]
