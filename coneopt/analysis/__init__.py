"""How far an answer can be trusted: conditioning, sensitivities and certified bounds."""

from coneopt.analysis.certified.bound import certified_bound

__all__ = ["certified_bound"]
