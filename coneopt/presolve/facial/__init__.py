"""Facial reduction, for problems whose x cannot be strictly inside the cones.

If ⟨b,w⟩ = 0 and W = Aᵀw lies in the dual cones, then ⟨W,x⟩ = 0 at every feasible x, so x lies in
the face of the cones that W exposes. The problem is restated on that face. See Drusvyatskiy and
Wolkowicz, The many faces of degeneracy in conic optimization, 2017.

A face is used only if z has an interior, which rules out a duality gap. Across a gap the restored
point would have errors as small as one likes, and yet give only one side's optimum.
"""

from coneopt.presolve.facial.reduce import z_can_grow_inward
from coneopt.presolve.facial.reflection import reflection_flops
from coneopt.presolve.facial.rows import reduce_by_rows
from coneopt.presolve.facial.search import search_for_face, search_quickly

__all__ = [
    "reduce_by_rows",
    "reflection_flops",
    "search_for_face",
    "search_quickly",
    "z_can_grow_inward",
]
