"""The cone program whose optimum is a lower bound on a Hamiltonian's ground-state energy."""

from dataclasses import dataclass, field

import numpy as np

from coneopt.arrays import Floats
from coneopt.problem import Form, KnownBounds, Problem
from coneopt_rdm.densities import Densities, determinant_densities
from coneopt_rdm.determinant import lowest_determinant
from coneopt_rdm.hamiltonian import Hamiltonian
from coneopt_rdm.program.conditions import parse_conditions
from coneopt_rdm.program.elimination import ROUNDING
from coneopt_rdm.program.structure import Structure, build_structure


@dataclass(frozen=True, eq=False, kw_only=True)
class Relaxation(Problem):
    """A `Problem` that minimises the energy over RDMs, and remembers how to read its unknowns.

    y holds the independent RDM elements less those of a reference determinant, whose energy is the
    offset. The solver's relative gap then measures the correlation energy and not the total.
    """

    hamiltonian: Hamiltonian = field(repr=False)
    _structure: Structure = field(repr=False)
    _origin: Floats = field(repr=False)

    @property
    def conditions(self) -> str:
        return "".join(self._structure.conditions)

    def densities(self, y: Floats) -> Densities:
        """The RDMs at a point."""
        structure = self._structure
        densities = structure.moments.unpack(structure.expansion @ np.append(1.0, self._origin + y))
        adapted = self.hamiltonian.adapted_orbitals
        return densities if adapted is None else densities.rotated(adapted.T)

    def unknowns(self, densities: Densities) -> Floats:
        """The y of RDMs, such as those of a wavefunction: the inverse of `densities`."""
        if self.hamiltonian.adapted_orbitals is not None:
            densities = densities.rotated(self.hamiltonian.adapted_orbitals)
        return self._structure.moments.pack(densities)[self._structure.free] - self._origin


def relax(
    hamiltonian: Hamiltonian, conditions: str = "DQG", *, reuse: Relaxation | None = None
) -> Relaxation:
    """The program for any of D, Q, G, T1, T2 and T2p, joined as in "DQGT1T2".

    The constraints of `reuse` are taken over if only the integrals have changed.
    """
    adapted = hamiltonian.adapted()
    wanted = (adapted.sector, parse_conditions(conditions))
    if reuse is not None and (reuse._structure.sector, reuse._structure.conditions) == wanted:
        structure = reuse._structure
    else:
        structure = build_structure(*wanted)
    moments = structure.moments
    origin = moments.pack(determinant_densities(lowest_determinant(adapted)))[structure.free]
    cost = moments.expectation(adapted.one_body, adapted.two_body) @ structure.expansion
    c = structure.constant - origin @ structure.A
    c[np.abs(c) < ROUNDING] = 0.0
    sizes = None if structure.sizes is None else structure.sizes + np.abs(origin)
    return Relaxation(
        structure.A,
        -cost[1:],
        c,
        structure.cones,
        Form.DUAL,
        sign=-1.0,
        offset=float(hamiltonian.constant + cost[0] + cost[1:] @ origin),
        bounds=KnownBounds(sizes, structure.traces),
        hamiltonian=hamiltonian,
        _structure=structure,
        _origin=origin,
    )
