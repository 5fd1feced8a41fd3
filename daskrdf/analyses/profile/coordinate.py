"""`Coordinate`: what a profile runs along, and the lattice of cells in which it is counted."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

CELLS = 4096  # the lattice's cells across the box, or out to the largest radius
MARGIN = 512  # further cells on each side of a box, which the periodic images fill
CELLS_IN_BIN = 4  # the teams are counted in bins of this many cells


class Shape(IntEnum):
    """The shape of the surfaces of equal density. Its value is the power of x in their area."""

    LAYERS = 0
    CYLINDERS = 1
    SPHERES = 2


@dataclass(frozen=True)
class Coordinate:
    """The coordinate x of a profile. Lengths are in the source's unit.

    Layers with no centre are counted by fractions of each frame's box, and are then stretched to
    the mean box. With a centre they are counted by true distances, since a membrane need not swell
    as its box does. Either way every frame covers the whole lattice, so the edges need no
    correction.
    """

    shape: Shape
    axis: int  # the cell vector that leaves the layers' face, or along which the cylinders lie
    span: float  # the length that `CELLS` cover: about the box's, or the largest radius
    is_centred: bool  # x is measured from a centre, and not along the box
    is_periodic: bool  # layers continue through the boundary
    is_mirrored: bool  # each particle also counts at its mirror image in the middle
    rounding: float = 0.0  # the step to which the file rounds its coordinates

    @property
    def margin(self) -> int:
        return MARGIN if self.shape is Shape.LAYERS else 0

    @property
    def n_cells(self) -> int:
        return CELLS + 2 * self.margin

    @property
    def is_stretched(self) -> bool:
        return self.shape is Shape.LAYERS and not self.is_centred

    def ends(self, corner: float, length: float) -> tuple[float, float]:
        """Return the range of x, given the place of the box's lower face and its length."""
        if self.shape is not Shape.LAYERS:
            return 0.0, self.span
        if not self.is_centred:
            return corner, corner + length
        half = (length if self.is_periodic else self.span) / 2
        return -half, half

    def edges(self, corner: float, length: float) -> np.ndarray:
        """Return the edges of the lattice's cells, for a mean box as in `ends`."""
        low, high = self.ends(corner, length if self.is_stretched else self.span)
        return low + (high - low) / CELLS * np.arange(-self.margin, CELLS + self.margin + 1)
