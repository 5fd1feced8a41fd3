"""The sizes beyond which input is refused. docs/reference/limits.md lists them."""

from typing import NamedTuple

from .errors import DaskRDFError


class Limit(NamedTuple):
    """The largest size that is accepted, with the words of the message that refuses more."""

    most: int
    of: str  # what is counted, in the plural
    remedy: str

    def check(self, n: float, subject: str) -> None:
        """Refuse ``n`` beyond the limit. ``subject`` starts the sentence, before the number."""
        if not n <= self.most:
            amount = f"{n:,.0f}" if n < 1e15 else "far too many"
            raise DaskRDFError(
                f"{subject} {amount} {self.of}, beyond the limit of {self.most:,}; {self.remedy}"
            )


ATOMS = Limit(10**8, "atoms", "check the count")  # the kernel has 27 bits for an atom's group
LINE = Limit(4 * 10**6, "characters", "check that the file is text, with line ends")
PAIRS = Limit(20_000, "pairs", "choose some with species or pairs (--species, --pairs)")
CURVES = Limit(100_000, "curves", "ask for fewer pairs, windows or runs")
GRID = Limit(10**6 + 1, "grid points", "use a coarser grid")
VALUES = Limit(10**8, "grid points in all", "use a coarser grid, or ask for fewer curves")
WINDOWS = Limit(1000, "umbrella windows", "join those that have the same bias")
WAVES = Limit(20_000, "wave numbers", "ask for them a part at a time")
PHASE = Limit(5000, "radians", "lower q, or check its unit")
IMAGES = Limit(2 * 10**6, "periodic images", "lower r_max or check its unit, and the box")
# Beyond this, the kernel's integer coordinates are coarser than a thousandth of the cut-off.
EXTENT = Limit(10**5, "cut-offs", "check the box and the coordinates, and the unit of r_max")
