"""The innermost loops of the search, written as vector instructions.

They keep only the lanes that pass a test, which compilers do not vectorise by themselves. Atoms are
in rows x, y, z and mark. With a `Pull`, a tile has their forces in three more.
"""

from typing import Any

from ..jit.packing import End
from ..jit.vectors import FLOAT, INT, Code, Row, Rows, Value, step
from .pulls import ALONG
from .teams import BITS, BYTE, MARK_BITS, PLACES

UNTAGGED = -1
_FORCES = 4  # the first of those rows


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
    """Append to the tile those of a run of atoms that, once shifted, lie near a centred box.

    ``half`` is the box's half-size and ``limit`` the squared reach. Returns the tile's new length.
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
    """Copy atoms to the tile. Rounding may have left some just outside the cell; bring them in."""
    with code.loop(0, n) as j:
        for d, period in enumerate(periods):
            x = atoms[d][j + start]
            x = x.where(x >= 0, x + period)
            tile[d][j] = x.where(x < period, x - period)
        for row, values in enumerate([atoms[3][j + start], *_forces(pull, j + start)], 3):
            tile[row][j] = values


def _forces(pull: list[Any] | None, at: Value) -> list[Value]:
    """On the other species."""
    return [] if pull is None else [pull[1][d][at] for d in range(3)]


@step
def meet(
    code: Code,
    tile: Rows,
    marks: Row,
    start: Value,
    stop: Value,
    atom: list[Value],
    kind: list[Any],
    found: Rows,
    n: Value,
    pull: list[Any] | None,
) -> Value:
    """Append the squared distances in reach from an atom to the tile's, their tags and any forces.

    ``atom`` is its x, y, z, mark and place in the grid.
    ``kind`` is the limit of the squares; the periods by which differences are folded, unless they
    are 0; the bit of a tag at which the atom's own team goes, or `UNTAGGED`; whether any of the
    tile may be of its group, and so form no pair; and a mask of the bits of a tag that are wanted.
    The tile must end in a vector of atoms that are out of reach. Returns the new length.
    """
    end, mark, (limit, periods, home_shift, barring, wanted) = End(n), atom[3], kind
    force = [] if pull is None else [pull[0][d].item(atom[4]) for d in range(3)]

    def emit(folded: bool, grouped: bool, tagged: bool) -> None:
        own = atom[:3]
        for d in range(3 * folded):  # to within half a period of 0
            own[d] = own[d].where(own[d] * 2 < periods[d], own[d] - periods[d])
        with code.loop(start, stop) as j:
            gaps = [tile[d][j] - own[d] for d in range(3)]
            for d in range(3 * folded):  # a gap below 0 is the shorter, whichever it is
                back = code.spread((own[d] + periods[d]).to(INT)) - tile[d][j]
                gaps[d] = gaps[d].where(gaps[d] < back, back * -1 if force else back)
            rows, values = [found[0]], [square(gaps)]
            kept = values[0] < limit
            if grouped:
                kept &= ~(marks[j] ^ mark).unsigned_below(1 << MARK_BITS)
            if tagged:
                tags = _tag(marks[j]) << (home_shift ^ BITS) | _tag(mark) << home_shift
                rows.append(found[1])
                values.append(tags & wanted)
            if force:
                x, y, z = (
                    (tile[_FORCES + d][j].view(FLOAT) - force[d]) * gaps[d] for d in range(3)
                )
                rows.append(found[ALONG])
                values.append(x + y + z)
            end.append(rows, values, kept)

    for folded in code.both_branches(periods[0] > 0):
        for tagged in code.both_branches(home_shift > UNTAGGED):
            for grouped in [True] if tagged else code.both_branches(barring):
                emit(folded, grouped, tagged)
    return end.value


def _tag(marks: Value) -> Value:
    """The team in the first byte, and again in the second if the atom is followed."""
    return (marks & PLACES - 1) * ((marks & PLACES) << BYTE - BITS | 1)


def square(gaps: list[Value]) -> Value:
    x, y, z = (gap.to(FLOAT) for gap in gaps)
    return x * x + y * y + z * z
