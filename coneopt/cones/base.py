"""What the interior-point method asks of a cone.

A dual vector (z, c, a row of A) holds only the coordinates that the data touch. A primal vector
(x) begins with those same coordinates and goes on with its semidefinite blocks as whole matrices.
Each cone is handed whole vectors and works on its own part of them.

Every direction linearises x∘z = μe in the form dx + H dz = μ z⁻¹ - x - (a correction's image),
with an operator H for which H z = x.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats

Band = tuple[float, float]
"""The least and the greatest acceptable eigenvalue of x∘z."""


class Gram(NamedTuple):
    """The Schur term B diag(w) Bᵀ. The pattern of B is fixed; its values and w are refreshed."""

    columns: sparse.csc_array
    weights: Floats


class Cone(Protocol):
    """All the cones of one kind in a problem."""

    degree: int
    """The barrier parameter: ⟨x,z⟩ = degree · μ on the central path."""

    def identity(self, x: Floats) -> None:
        """Write the point e with e∘e = e."""

    def factor(self, x: Floats, z: Floats) -> bool:
        """Move to this point, and say whether it is interior."""

    def scale(self, inverse: Floats) -> None:
        """Prepare H at the current point, and write the primal vector z⁻¹."""

    def products(self) -> Floats:
        """The `degree` eigenvalues of the scaled product x∘z, all equal to μ on the path."""

    def diagonal(self, out: Floats) -> None:
        """Write the diagonal of H, or something near it, into a dual vector."""

    def correction(self, dx: Floats, dz: Floats, band: Band | None, out: Floats) -> None:
        """Write dx∘dz, or with a band only what lies outside it, in the form `apply` takes."""

    def apply(self, v: Floats | None, correction: Floats | None, out: Floats) -> None:
        """Write H v plus the correction's image. `out` may have the length of a dual vector."""

    def root(self, rows: Floats, out: Floats) -> None:
        """For each row v, write R v in a primal vector's place, where H = RᵀR."""

    def root_adjoint(self, u: Floats, out: Floats) -> None:
        """Write the primal vector Rᵀu."""

    def max_steps(self, dx: Floats, dz: Floats, limit: float, tol: float) -> tuple[float, float]:
        """The longest steps up to `limit` along dx and dz, to a relative accuracy of `tol`."""


def outside(values: Floats, band: Band) -> Floats:
    """How far values lie outside the band. The excess is capped, as in Gondzio's correctors."""
    return np.minimum(values - np.clip(values, *band), band[1])


def step_from_rate(rate: float, limit: float) -> float:
    """The step at which 1 - step · rate reaches zero, or `limit` if that is less."""
    return 1 / rate if rate * limit > 1 else limit
