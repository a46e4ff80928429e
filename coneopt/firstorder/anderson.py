"""Anderson acceleration of a fixed-point iteration w ← w + r(w)."""

import numpy as np

from coneopt.arrays import Floats

_REGULARISATION = 1e-10


class Anderson:
    """Combines the last `memory` steps so that the residual of their linear model is least.

    An extrapolated point whose residual turns out larger than that of the point before is given
    up for the plain step, which never increases it.
    """

    def __init__(self, size: int, memory: int) -> None:
        self._image_changes = np.empty((memory, size))
        self._residual_changes = np.empty((memory, size))
        self._gram = np.empty((memory, memory))
        self._image_sizes = np.empty(memory)
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._last: tuple[Floats, Floats, float] | None = None

    def next(self, point: Floats, residual: Floats) -> Floats:
        image, size = point + residual, float(residual @ residual)
        if self._last is None:
            self._last = image, residual, size
            return image
        last_image, last_residual, last_size = self._last
        if self._count and not size <= last_size:
            self.reset()
            return last_image
        self._last = image, residual, size
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        np.subtract(image, last_image, out=self._image_changes[slot])
        np.subtract(residual, last_residual, out=self._residual_changes[slot])
        changes = self._residual_changes[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        self._image_sizes[slot] = self._image_changes[slot] @ self._image_changes[slot]
        gram = self._gram[:used, :used]
        # The images' share of the shift keeps a steady drift from being extrapolated without end.
        shift = _REGULARISATION * (gram.trace() + self._image_sizes[:used].sum()) + 1e-300
        weights = np.linalg.solve(gram + shift * np.eye(used), changes @ residual)
        return image - weights @ self._image_changes[:used]
