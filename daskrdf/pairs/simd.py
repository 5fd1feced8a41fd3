"""The innermost loops of the pair search, written as SIMD instructions.

They keep only the lanes that pass a test (compress-store), which compilers do not vectorise by
themselves. Atoms are in rows x, y, z and mark. With a `Pull`, a tile has three more for forces.
"""

from typing import Any

from ..jit.packing import End
from ..jit.vectors import FLOAT, INT, Code, Row, Rows, Value, step
from .pulls import FORCE_ROW
from .teams import BYTE, MARK_BITS, TEAM_BITS, TEAM_SLOTS

UNTAGGED = -1  # given in place of a team's bit if no tags are wanted
_FORCES = 4  # the first of a tile's rows of forces


@step
def gather(
    code: Code,
    atoms: Rows,
    start: Value,
    stop: Value,
    shift: list[Value],
    half: list[Value],
    limit: Value,
    tile: Rows,
    n: Value,
    pull: list[Any] | None,
) -> Value:
    """Shift a run of atoms, and append to the tile those near a bounding box at the origin.

    ``half`` is the box's half-size and ``limit`` the squared reach. Return the tile's new length.
    """
    end = End(n)
    with code.loop(start, stop) as j:
        xyz = [atoms[d][j] + shift[d] for d in range(3)]
        outside = [(abs(xyz[d]) - half[d]).at_least(0) for d in range(3)]
        kept = (square(outside) < limit) & code.first(stop - j)
        end.append(tile, [*xyz, atoms[3][j], *_forces(pull, j)], kept)
    return end.value


@step
def fill(
    code: Code,
    atoms: Rows,
    start: Value,
    n: Value,
    periods: list[Value],
    tile: Rows,
    pull: list[Any] | None,
) -> None:
    """Copy atoms to the tile, and wrap any that rounding has left just outside the cell."""
    with code.loop(0, n) as j:
        for d, period in enumerate(periods):
            x = atoms[d][j + start]
            x = x.where(x >= 0, x + period)
            tile[d][j] = x.where(x < period, x - period)
        for row, values in enumerate([atoms[3][j + start], *_forces(pull, j + start)], 3):
            tile[row][j] = values


def _forces(pull: list[Any] | None, at: Value) -> list[Value]:
    """Load the forces on the other species' atoms, if there are forces."""
    return [] if pull is None else [pull[1][d][at] for d in range(3)]


@step
def meet(
    code: Code,
    tile: Rows,
    marks: Row,
    tags: Row,
    start: Value,
    stop: Value,
    atom: list[Value],
    settings: list[Any],
    buffer: Rows,
    n: Value,
    pull: list[Any] | None,
) -> Value:
    """Append one atom's squared distances to the tile's atoms in reach, with tags and any forces.

    ``atom`` is its x, y, z, mark and index in the grid. ``tags`` are those of `tag_tile`.
    ``settings`` holds:

    - the limit of the squared distances;
    - the periods for the minimum image convention, or zeros if the tile already holds images;
    - the bit of a tag at which the atom's own team goes, or `UNTAGGED`;
    - whether the tile may hold atoms of its group, which form no pair with it;
    - a mask of the bits of a tag that are wanted.

    The tile must end in a vector of atoms that are out of reach. Return the buffer's new length.
    """
    end, mark, (limit, periods, home_shift, has_exclusions, tag_mask) = End(n), atom[3], settings
    force = [] if pull is None else [pull[0][d].item(atom[4]) for d in range(3)]

    def emit(folded: bool, grouped: bool, tagged: bool) -> None:
        home, folded_axes = atom[:3], range(3 if folded else 0)
        for d in folded_axes:  # move the atom to within half a period of 0
            home[d] = home[d].where(home[d] * 2 < periods[d], home[d] - periods[d])
        with code.loop(start, stop) as j:
            gaps = [tile[d][j] - home[d] for d in range(3)]
            for d in folded_axes:  # take the lesser gap; if one is negative, it is the shorter
                back = code.spread((home[d] + periods[d]).to(INT)) - tile[d][j]
                gaps[d] = gaps[d].where(gaps[d] < back, back * -1 if force else back)
            rows, values = [buffer[0]], [square(gaps)]
            kept = values[0] < limit
            if grouped:
                kept &= ~(marks[j] ^ mark).unsigned_below(1 << MARK_BITS)
            if tagged:
                rows.append(buffer[1])
                values.append(tags[j] | _tag(mark) << home_shift & tag_mask)
            if force:
                x, y, z = (
                    (tile[_FORCES + d][j].view(FLOAT) - force[d]) * gaps[d] for d in range(3)
                )
                rows.append(buffer[FORCE_ROW])
                values.append(x + y + z)
            end.append(rows, values, kept)

    for folded in code.both_branches(periods[0] > 0):
        for tagged in code.both_branches(home_shift > UNTAGGED):
            for grouped in [True] if tagged else code.both_branches(has_exclusions):
                emit(folded, grouped, tagged)
    return end.value


@step
def tag_tile(code: Code, marks: Row, n: Value, settings: list[Any], tags: Row) -> None:
    """Write the part of a tag that each atom of the tile gives, if tags are wanted."""
    _, _, home_shift, _, tag_mask = settings
    with code.when(home_shift > UNTAGGED), code.loop(0, n) as j:
        tags[j] = _tag(marks[j]) << (home_shift ^ TEAM_BITS) & tag_mask


def _tag(marks: Value) -> Value:
    """Return the team in the first byte, and again in the second if the atom is followed."""
    return (marks & TEAM_SLOTS - 1) * ((marks & TEAM_SLOTS) << BYTE - TEAM_BITS | 1)


def square(gaps: list[Value]) -> Value:
    """Return the squared length of vectors x, y and z, in float32."""
    x, y, z = (gap.to(FLOAT) for gap in gaps)
    return x * x + y * y + z * z
