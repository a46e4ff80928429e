"""Collect checked feasible points, and say which of them are distinct minimisers."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.polynomial import polynomial as series

from coneopt.arrays import Floats
from coneopt_sos.box import Box
from coneopt_sos.points.checking import FeasiblePoint, check, check_rounded
from coneopt_sos.points.functions import DENSE_SIZE, Functions
from coneopt_sos.points.local import descend, sharpen
from coneopt_sos.scaling import Frame, round_up

_NEAR_STARTS = 8
_FAR_STARTS = (4.0, 30.0, 1e3)
# In natural radii: where a point is tested for drifting to infinity, and where it is taken to.
_FAR, _TOO_FAR = 3.0, 1e12
_OUTWARDS = 1.137
_BETWEEN = (0.5, 0.2113, 0.8268)


class Search:
    """The feasible points that are known so far. `natural` says what counts as far away."""

    def __init__(self, natural: Frame, box: Box) -> None:
        self.program = natural.original
        self.points: list[FeasiblePoint] = []
        self.is_small = self.program.size <= DENSE_SIZE
        self.most = min(128, max(4, 10_000 // max(self.program.size, 1)))
        """How many minimisers are listed at the most."""
        self._natural = natural
        self._box = box
        self._functions: dict[Frame, Functions] = {}
        self._seen: set[tuple[Frame, bytes]] = set()

    @property
    def best(self) -> FeasiblePoint | None:
        return min(self.points, key=lambda point: point.value, default=None)

    def explore(self) -> None:
        """Descend from starts at every scale, so that a distant minimum is not scaled away."""
        random, size = np.random.default_rng(0), self.program.size
        if not size:
            self.add(self._natural, [np.empty(0)])
        elif self.is_small:
            lengths = np.array([0.7] * _NEAR_STARTS + list(_FAR_STARTS))
            starts = [*(lengths[:, None] * random.normal(size=(len(lengths), size)))]
            starts += self._distant_dips([*np.eye(size), *random.normal(size=(8, size))])
            low, high = (self._natural.from_user(side) for side in (self._box.low, self._box.high))
            self.descend(self._natural, np.clip(starts, low, high))

    def search_around(self, frame: Frame) -> None:
        """Search from the frame's centre, and in a small program from starts around it."""
        self.sharpen(frame, [np.zeros(self.program.size)])
        if self.is_small:
            starts = np.random.default_rng(0).normal(size=(_NEAR_STARTS // 2, self.program.size))
            self.descend(frame, starts)

    def descend(self, frame: Frame, starts: Iterable[Floats]) -> None:
        with np.errstate(all="ignore"):
            ends = [descend(self._functions_in(frame), start) for start in starts]
        self.sharpen(frame, ends)

    def sharpen(self, frame: Frame, starts: Iterable[Floats]) -> None:
        distinct = {(np.round(start, 4) + 0.0).tobytes(): start for start in starts}.values()
        with np.errstate(all="ignore"):
            self.add(frame, [sharpen(self._functions_in(frame), start) for start in distinct])

    def add(self, frame: Frame, proposals: Iterable[Floats]) -> None:
        """Keep those of these points, in the frame's variables, that pass the check."""
        for u in proposals:
            key = frame, (np.round(u, 11) + 0.0).tobytes()
            if key not in self._seen and (point := check_rounded(frame, frame.to_user(u))):
                self._seen.add(key)
                self.points.append(replace(point, settled=self._is_settled(point)))

    def add_mirror_images(self, frame: Frame, flips: list[list[int]], tie: Fraction) -> None:
        """Add the images of the best points under the program's sign symmetry."""
        orbit = [frame.from_user(point.x) for point in self.leaders(frame, tie)]
        known = len(orbit)
        for flip in flips:
            signs = np.ones(self.program.size)
            signs[flip] = -1.0
            for u in orbit[: max(self.most - len(orbit), 0)]:
                if np.abs(np.array(orbit) - signs * u).max(axis=1).min() > 1e-6:
                    orbit.append(signs * u)
        self.add(frame, orbit[known:])

    def leaders(self, frame: Frame, tie: Fraction) -> list[FeasiblePoint]:
        """The distinct settled points within `tie` of the best value."""
        if (best := self.best) is None:
            return []
        limit = best.value + tie + best.noise
        distinct: list[FeasiblePoint] = []
        for point in sorted(self.points, key=lambda p: (p.value, np.abs(p.x).sum())):
            if point.value > limit or len(distinct) == self.most:
                break
            if point.settled and not self._repeats(frame, point, distinct):
                distinct.append(point)
        return distinct

    def _repeats(self, frame: Frame, point: FeasiblePoint, others: list[FeasiblePoint]) -> bool:
        """Whether the point is next to another, or joined to the nearest by level ground."""
        if not others:
            return False
        distances = np.abs((np.array([other.x for other in others]) - point.x) / frame.radius)
        distances = distances.max(axis=1, initial=0.0)
        if distances.min() < 1e-6:
            return True
        nearest = others[distances.argmin()]
        level = point.value + point.noise + frame.scale / 10**26
        between = (check(frame, point.x + share * (nearest.x - point.x)) for share in _BETWEEN)
        return all(middle and middle.value <= level for middle in between)

    def _is_settled(self, point: FeasiblePoint) -> bool:
        """Whether pushing the farthest unbounded variable outwards makes matters worse."""
        distance = np.where(self._box.bounded, 0.0, np.abs(self._natural.from_user(point.x)))
        if distance.max(initial=0.0) <= _FAR:
            return True
        if (distance * np.minimum(self._natural.radius, 1.0)).max() > _TOO_FAR:
            return False
        variable = int(distance.argmax())
        start = point.x.copy()
        start[variable] *= _OUTWARDS
        pin = {(variable,): Fraction(1), (): -Fraction(start[variable])}
        pinned = replace(self.program, equalities=(*self.program.equalities, pin))
        frame = Frame(pinned, np.zeros(len(start)), round_up(np.abs(start)))
        functions = Functions(frame.program)
        with np.errstate(all="ignore"):
            found = sharpen(functions, descend(functions, frame.from_user(start)))
        farther = check_rounded(frame, frame.to_user(found))
        noise = point.noise + frame.scale / 10**26
        return farther is None or farther.value > point.value + noise

    def _distant_dips(self, directions: Iterable[Floats]) -> Iterator[Floats]:
        """On each line through the centre, the lowest critical point if that is far out."""
        functions = self._functions_in(self._natural)
        for direction in directions:
            line = np.trim_zeros(functions.along(direction), "b")
            with np.errstate(all="ignore"):
                if len(line) > 2 and np.isfinite(line / line[-1]).all():
                    places = series.polyroots(series.polyder(line)).real
                    lowest = places[np.nan_to_num(series.polyval(places, line), nan=0.0).argmin()]
                    if abs(lowest) > _FAR:
                        yield lowest * direction

    def _functions_in(self, frame: Frame) -> Functions:
        if frame not in self._functions:
            self._functions[frame] = Functions(frame.program)
        return self._functions[frame]
