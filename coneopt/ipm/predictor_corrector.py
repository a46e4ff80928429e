"""Mehrotra's predictor-corrector, with further correctors on the same factorisation.

The higher-order and centrality corrections, and the safeguard, follow Nayakkankuppam,
Optimization over Symmetric Cones, 1999, chapter 3.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coneopt.cones.base import outside
from coneopt.ipm.iterate import Correction, Iterate, Step, combination
from coneopt.ipm.steps import interior_move, longest_steps
from coneopt.newton.equation import SchurEquation
from coneopt.newton.system import NewtonSystem
from coneopt.settings import Corrector, Settings

_CHEAP_ITERATION = 3e7
"""In flops. Ill-posed problems advance in fits, which is worth waiting for if it costs little."""
_LONGEST = 1.03
"""From this length to the boundary on, a step is taken in full."""
_NEARLY_FULL, _STUCK = 0.9, 0.05
_STRETCH = 0.2
"""How much longer a step each further corrector aims at."""
_BAND = (0.3, 5.0)
_ROUNDS = {
    Corrector.MEHROTRA: (0, 0),
    Corrector.HOC: (6, 0),
    Corrector.MCC: (0, 4),
    Corrector.HOC_MCC: (4, 3),
}
_ROUNDS_BY_SHARE = ((0.012, (3, 2)), (0.04, (3, 0)), (0.07, (2, 0)), (0.12, (1, 0)))
"""The first corrector saves about a tenth of the iterations, and each later one less."""
_SAFEGUARDS = ((0.1, 0.5), (0.2, 0.2), (0.5, 0.1))
"""Below this predictor length, this is the least σ."""


class _Move(NamedTuple):
    """A step, its two lengths, and what it was made from."""

    step: Step
    primal: float
    dual: float
    sigma: float
    correction: Correction

    @property
    def gain(self) -> float:
        """About the share by which the move lowers μ."""
        shorter, longer = sorted((self.primal, self.dual))
        return (0.7 * shorter + 0.3 * longer) * (1 - self.sigma)


class PredictorCorrector:
    max_iter, accuracy = 100, 0.02

    def __init__(self, settings: Settings, equation: SchurEquation) -> None:
        self.patience = 20 if equation.flops < _CHEAP_ITERATION else 8
        self._corrector, self._safeguard = settings.corrector, settings.safeguard

    def advance(self, system: NewtonSystem) -> Iterate:
        point, affine = system.point, system.step(0.0, 1.0, exact=False)
        primal, dual = longest_steps(point, affine, 1.0, 0.05)
        shorter = min(primal, dual)
        ratio = min(max(point.mu_after(affine, primal, dual) / point.mu, 0.0), 1.0)
        sigma = ratio ** max(2.0, 3 * shorter**2)
        higher, central = self._rounds(system)
        if self._safeguard and shorter < _SAFEGUARDS[-1][0]:
            sigma = max(sigma, next(least for length, least in _SAFEGUARDS if shorter < length))
            higher = central = 0
        move = _move(system, sigma, _second_order(system, affine))
        move = _improved(system, move, _higher_order, higher)
        move = _improved(system, move, _centrality, central)
        if not system.cone.symmetric and min(move.primal, move.dual) < _STUCK:
            move = max(move, _recentred(system), key=lambda made: min(made.primal, made.dual))
        return interior_move(point, move.step, move.primal, move.dual)

    def _rounds(self, system: NewtonSystem) -> tuple[int, int]:
        """The most higher-order and centrality corrections to try."""
        if self._corrector is not Corrector.AUTO:
            return _ROUNDS[self._corrector]
        share = system.equation.corrector_share()
        return next((rounds for most, rounds in _ROUNDS_BY_SHARE if share <= most), (0, 0))


def _move(system: NewtonSystem, sigma: float, correction: Correction) -> _Move:
    """The step towards σμ. The shorter it is, the further it stays from the boundary."""
    point = system.point
    step = system.step(sigma * point.mu, 1 - sigma if point.embedded else 1.0, correction)
    primal, dual = longest_steps(point, step, _LONGEST, 0.01)
    fraction = 0.8 + 0.19 * min(primal, dual, 1.0)
    return _Move(step, min(fraction * primal, 1.0), min(fraction * dual, 1.0), sigma, correction)


def _improved(
    system: NewtonSystem,
    move: _Move,
    correct: Callable[[NewtonSystem, _Move], Correction],
    rounds: int,
) -> _Move:
    """Correct again for as long as that gains; once steps are full, aim lower."""
    point = system.point
    for _ in range(rounds):
        is_full = min(move.primal, move.dual) > _NEARLY_FULL
        trial = _move(system, move.sigma / (2 if is_full else 1), correct(system, move))
        mu, mu_after = (point.mu_after(*made[:3]) for made in (move, trial))
        if not (trial.gain >= move.gain and mu_after <= max(mu, (mu + point.mu) / 2)):
            break
        move = trial
    return move


def _recentred(system: NewtonSystem) -> _Move:
    """A plain centring step. Far from the path, AHO's second-order term can block every other."""
    return _move(system, 1.0, Correction(np.zeros(system.cone.primal_size), 0.0))


def _second_order(system: NewtonSystem, step: Step) -> Correction:
    return Correction(system.cone.correction(step.x, step.z), step.tau * step.kappa)


def _higher_order(system: NewtonSystem, move: _Move) -> Correction:
    """The second-order term of the last step, which a step of length α meets α times."""
    length = min(1.0, min(move.primal, move.dual) + _STRETCH)
    cones, kappa = _second_order(system, move.step)
    cones *= length
    return Correction(cones, length * kappa)


def _centrality(system: NewtonSystem, move: _Move) -> Correction:
    """Add what keeps the products of a longer step out of a band around their mean."""
    point, step = system.point, move.step
    primal, dual = min(1.0, move.primal + _STRETCH), min(1.0, move.dual + _STRETCH)
    length = min(primal, dual)
    mu = point.mu * (1 - length * (1 - move.sigma))
    band = (_BAND[0] * mu, _BAND[1] * mu)
    x, z = combination(1.0, point.x, primal, step.x), combination(1.0, point.z, dual, step.z)
    cones = combination(1.0, move.correction.cones, 1 / length, system.cone.correction(x, z, band))
    pair = np.array((1 + length * step.tau) * (point.kappa + length * step.kappa))
    return Correction(cones, move.correction.kappa + float(outside(pair, band)) / length)
