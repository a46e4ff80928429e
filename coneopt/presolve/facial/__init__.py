"""Facial reduction, for problems whose x cannot be strictly inside the cones.

If ⟨b,w⟩ = 0 and W = Aᵀw lies in the dual cones, then ⟨W,x⟩ = 0 at every feasible x, so x lies in
the face of the cones that W exposes. The problem is restated on that face. See Drusvyatskiy and
Wolkowicz, The many faces of degeneracy in conic optimization, 2017.
"""

from coneopt.presolve.facial.reduce import keeps_the_stated_value
from coneopt.presolve.facial.rows import reduce_by_rows
from coneopt.presolve.facial.search import search_for_face

__all__ = ["keeps_the_stated_value", "reduce_by_rows", "search_for_face"]
