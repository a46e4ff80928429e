"""Methods that need no Schur matrix: ADMM, the spectral bundle and eigenvalue Newton."""

from coneopt.firstorder.checkpoint import Checkpoint
from coneopt.firstorder.feasible import nearly_feasible
from coneopt.firstorder.run import run_admm, run_spectral

__all__ = ["Checkpoint", "nearly_feasible", "run_admm", "run_spectral"]
