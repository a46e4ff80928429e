"""Lower and upper limits on a list of quantities, with the words to report them in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coneopt.arrays import Floats


@dataclass(frozen=True, eq=False)
class Limits:
    """lower ≤ quantity ≤ upper, per unit or in radians; infinite where there is no limit."""

    names: Sequence[str]
    units: Sequence[str]
    to_units: float
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.names)

    def excess(self, values: Floats) -> Floats:
        """How far each value lies outside its limits; negative inside them."""
        return np.maximum(self.lower - values, values - self.upper)

    def describe(self, index: int, at_upper: bool) -> str:
        """Such as "voltage at bus 4 ≤ 1.06 p.u."."""
        lower, upper = self.lower[index], self.upper[index]
        relation = "=" if lower == upper else "≤" if at_upper else "≥"
        value = (upper if at_upper else lower) * self.to_units
        return f"{self.names[index]} {relation} {value + 0.0:.6g} {self.units[index]}"
