"""The definitions of a stay that are followed side by side: the user's, and three variants."""

from typing import NamedTuple

import numpy as np

MAIN, NARROW, WIDE, COARSE = range(N_DEFINITIONS := 4)
SHIFT = 0.05  # the share by which the variants move each radius
_STRIDES = (1, 1, 1, 2)  # powers of two


class Definitions(NamedTuple):
    """Radii on (pair, definition), in the source's unit, and numbers of frames on (definition,)."""

    inner: np.ndarray  # r_in squared, in float32
    outer: np.ndarray  # r_out squared, in float32
    stride: np.ndarray  # a definition sees only the frames whose place is a multiple of this
    bridge: np.ndarray  # two sightings belong to one visit if they are at most this far apart

    @classmethod
    def of(cls, radii: np.ndarray, grace: float) -> "Definitions":
        """Take (r_in, r_out) of each pair, and the grace time as a number of frames.

        The narrow variant moves the radii towards each other, and the wide one moves them apart.
        Moving both the same way would hide their effects, which have opposite signs. Equal radii
        stay equal, and shrink or grow together.
        """
        r_in, r_out = radii.T
        inwards = np.where(r_in < r_out, SHIFT, -SHIFT)
        narrow_out = r_out * (1 - SHIFT)
        narrow_in = np.minimum(r_in * (1 + inwards), narrow_out)
        inner = np.column_stack([r_in, narrow_in, r_in * (1 - inwards), r_in])
        outer = np.column_stack([r_out, narrow_out, r_out * (1 + SHIFT), r_out])
        stride = np.array(_STRIDES)
        forgiven = np.floor(grace / stride * (1 + 1e-4)).astype(np.int64)
        inner, outer = (np.square(r).astype(np.float32) for r in (inner, outer))
        return cls(inner, outer, stride, stride * (forgiven + 1))

    @property
    def reach(self) -> np.ndarray:
        """The distances just beyond each pair's largest r_in and r_out, on (those two, pair)."""
        return np.sqrt(np.array([self.inner, self.outer], float).max(axis=2)) * (1 + 1e-6)
