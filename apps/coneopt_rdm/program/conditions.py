"""The N-representability conditions, each as lists of operators O whose ⟨O†O⟩ is a PSD matrix."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from coneopt.errors import InputError
from coneopt_rdm.sector import Sector

_NAMES = ("D", "Q", "G", "T1", "T2", "T2p")
_SPELLINGS = {name.upper(): name for name in _NAMES} | {"P": "D", "T2'": "T2p", "T2′": "T2p"}
_TOKEN = re.compile("|".join(sorted(_SPELLINGS, key=len, reverse=True)))


def parse_conditions(text: str) -> tuple[str, ...]:
    """The conditions that a text such as "DQGT1T2p" or "pqg+t2'" names, in their usual order."""
    letters = re.sub(r"[\s,+]", "", str(text)).upper()
    tokens = _TOKEN.findall(letters)
    if not tokens or "".join(tokens) != letters:
        raise InputError(
            f"conditions {text!r} not understood: join any of {', '.join(_NAMES)}, as in DQGT1T2"
        )
    named = {_SPELLINGS[token] for token in tokens}
    if "T2p" in named:
        named.discard("T2")
    return tuple(name for name in _NAMES if name in named)


class Operators(NamedTuple):
    """One operator for every choice of the orbitals p, q, r that passes `where`.

    `formula` is a sum of products. In a factor, a capital creates and a small letter annihilates,
    and a or b is the spin: "Pa qb" is a†(p,α) a(q,β). The empty product is the identity.
    """

    formula: str
    where: Callable[..., Any] | None = None
    anticommutes: bool = False
    """Whether ⟨OO†⟩ is added, so that the three-body terms cancel."""


Family = tuple[Operators, ...]
"""Operators of one spin symmetry. Their matrix has one block for each irrep."""


def _ascending(p: Any, q: Any, *_: Any) -> Any:
    return p < q


def _all_ascending(p: Any, q: Any, r: Any) -> Any:
    return (p < q) & (q < r)


def _cubic(formula: str, where: Callable[..., Any] | None = None) -> Operators:
    return Operators(formula, where, anticommutes=True)


def _alone(*operators: Operators) -> list[Family]:
    return [(each,) for each in operators]


def _bordered(families: list[Family], borders: dict[int, str]) -> list[Family]:
    """T2′: the families of T2 that transform like one creator, with that creator added."""
    return [
        (*family, Operators(borders[k])) if k in borders else family
        for k, family in enumerate(families)
    ]


_BY_PROJECTION: dict[str, list[Family]] = {
    "particle": _alone(Operators("pa"), Operators("pb")),
    "hole": _alone(Operators("Pa"), Operators("Pb")),
    "D": _alone(Operators("pa qa", _ascending), Operators("pa qb"), Operators("pb qb", _ascending)),
    "Q": _alone(Operators("Pa Qa", _ascending), Operators("Pa Qb"), Operators("Pb Qb", _ascending)),
    "G": [
        (Operators(""), Operators("Pa qa"), Operators("Pb qb")),
        *_alone(Operators("Pa qb"), Operators("Pb qa")),
    ],
    "T1": _alone(
        _cubic("Pa Qa Ra", _all_ascending),
        _cubic("Pa Qa Rb", _ascending),
        _cubic("Pb Qb Ra", _ascending),
        _cubic("Pb Qb Rb", _all_ascending),
    ),
    "T2": [
        (_cubic("Pa Qa ra", _ascending), _cubic("Pa Qb rb")),
        (_cubic("Pb Qb rb", _ascending), _cubic("Pb Qa ra")),
        *_alone(_cubic("Pa Qa rb", _ascending), _cubic("Pb Qb ra", _ascending)),
    ],
}
_BY_PROJECTION["T2p"] = _bordered(_BY_PROJECTION["T2"], {0: "Pa", 1: "Pb"})

# In a singlet all members of an operator multiplet give the same block, so one stands for them.
# The doublets are not orthogonal: written with spin-summed pairs they need the fewest nonzeros.
_BY_TOTAL_SPIN: dict[str, list[Family]] = {
    "particle": _alone(Operators("pa")),
    "hole": _alone(Operators("Pa")),
    "D": _alone(Operators("pa qb + qa pb", lambda p, q: p <= q), Operators("pa qa", _ascending)),
    "Q": _alone(Operators("Pa Qb + Qa Pb", lambda p, q: p <= q), Operators("Pa Qa", _ascending)),
    "G": [(Operators(""), Operators("Pa qa + Pb qb")), (Operators("Pa qb"),)],
    "T1": _alone(
        _cubic("Pa Qa Rb + Pa Ra Qb", lambda p, q, r: (q <= r) & (q < p)),
        _cubic("Pa Qa Ra", _all_ascending),
    ),
    "T2": _alone(_cubic("Pa Qa ra + Pa Qb rb"), _cubic("Pa Qa rb", _ascending)),
}
_BY_TOTAL_SPIN["T2p"] = _bordered(_BY_TOTAL_SPIN["T2"], {0: "Pa"})


def families(condition: str, sector: Sector) -> list[Family]:
    """The operator families of one condition."""
    if sector.singlet:
        return _BY_TOTAL_SPIN[condition]
    if not sector.spinless:
        return _BY_PROJECTION[condition]
    without_beta = (
        tuple(operators for operators in family if "b" not in operators.formula)
        for family in _BY_PROJECTION[condition]
    )
    return [family for family in without_beta if family]


def exact_conditions(conditions: tuple[str, ...], sector: Sector) -> tuple[str, ...]:
    """Those that are enough by themselves, because one is the state's own density matrix.

    That needs at most two electrons or holes. With fewer than two, D or Q says that pairs vanish.
    """
    for pair, single, count in (("D", "particle", sector.electrons), ("Q", "hole", sector.holes)):
        if pair in conditions and count <= 2:
            return (pair,) if count == 2 else (single, pair)
    return ()


def needed_conditions(conditions: tuple[str, ...], sector: Sector) -> tuple[str, ...]:
    """`conditions` and 0 ⪯ 1-RDM ⪯ 1, without those that the others imply."""
    if exact := exact_conditions(conditions, sector):
        return exact
    if "G" in conditions:
        return conditions
    sides = (("D", "particle"), ("Q", "hole"))
    return (*(single for pair, single in sides if pair not in conditions), *conditions)
