"""Read Amber's text trajectories and restarts. A trajectory keeps only the lengths of its box."""

from collections.abc import Sequence
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from ...errors import DaskRDFError, warn
from ...text.cursor import Cursor
from ...text.decoding import text_lines
from ...text.lines import Lines, atom_count, is_number, number
from ..frame import Frame, box_vectors, lengths_and_angles
from ..trajectory import Hints, Trajectory
from .indexed import Layout, read_text

_OCTAHEDRAL = np.degrees(np.arccos(-1 / 3))


def read_mdcrd(path: Path, hints: Hints) -> Trajectory:
    """Index a trajectory, whose first frame shows whether a line for the box ends each one."""
    if not hints.n_atoms:
        raise DaskRDFError(f"{path} does not say how many atoms it has; give its topology first")
    n_lines = -(-3 * hints.n_atoms // 10)
    after = list(islice(text_lines(path), n_lines + 1, n_lines + 2))
    n_box = len(_box_words(after[0])) if after and hints.n_atoms > 2 else 0
    if n_box not in (3, 6):
        n_box = 0
    angles = _angles(path, hints) if n_box == 3 and not hints.boxed else [90.0] * 3

    def skip(cursor: Cursor) -> None:
        cursor.skip(cursor.place == 0)  # the title
        if not cursor.line():
            blank = cursor.error("a line of coordinates")
            cursor.filled()  # unless the file ends with it
            raise blank
        cursor.skip(n_lines - 1 + bool(n_box))

    parse = partial(_parse, n_atoms=hints.n_atoms, n_box=n_box, angles=angles)
    return read_text(path, Layout(skip, parse, is_cut=_is_cut), slow=True, length_units="Å")


def read_restart(path: Path, hints: Hints) -> Trajectory:
    """Read a restart, which has positions, perhaps velocities, and perhaps the box."""
    lines = Lines.of(path)[1:].filled()
    count, *time = lines.words(0)
    n_atoms = atom_count(count, f"line {lines.places[0]}")
    n_lines = max(-(-n_atoms // 2), 1)
    lines.words(n_lines)
    n_further, box = len(lines) - 1 - n_lines, None
    if n_further not in (0, 1, n_lines, n_lines + 1):
        raise lines.error(
            0, f"counts {n_atoms} atoms, which the {len(lines) - 1} lines do not hold"
        )
    if n_further in (1, n_lines + 1):
        values = lines[-1:].fixed(0, 12, 6 if len(lines.texts[-1].rstrip()) > 40 else 3)[0]
        box = np.append(values, _angles(path, hints)) if values.size == 3 else values
    frame = Frame(0, _run_on(lines[1 : 1 + n_lines], 12, 6, n_atoms), box_vectors(box), unit="Å")
    frame.time = number(time[0]) if time and is_number(time[0]) else np.nan
    return Trajectory.of(str(path), [frame])


def _angles(path: Path, hints: Hints) -> list[float]:
    """Return the box's angles, from the topology.

    A prmtop has one angle: that of a truncated octahedron, or a monoclinic cell's β.
    """
    if hints.box is not None:
        return lengths_and_angles(hints.box)[3:].tolist()
    lines = text_lines(hints.topology) if hints.topology else iter(())
    flagged = dropwhile(lambda line: line.split() != ["%FLAG", "BOX_DIMENSIONS"], lines)
    words = next((line.split() for line in flagged if not line.startswith("%")), [])
    if not words:
        warn(
            f"{path} has no angles for its box, nor has the topology, so they are taken as 90°. If "
            "the box is skewed, g is wrong; give it with Source(..., box=...) (--box)"
        )
        return [90.0] * 3
    if abs((beta := number(words[0])) - _OCTAHEDRAL) < 0.01:
        return [_OCTAHEDRAL] * 3
    if abs(beta - 90) > 0.01:
        raise DaskRDFError(
            f"{path} has no angles for its box, and the topology only β = {beta:g}°; give the box "
            "with Source(..., box=...) (--box), or convert the file to NetCDF"
        )
    return [90.0] * 3


def _box_words(text: str) -> list[str]:
    """Split a line at spaces, or into columns of eight characters if its numbers touch."""
    words = text.split()
    return (
        words
        if all(map(is_number, words))
        else [text[a : a + 8] for a in range(0, len(text.rstrip()), 8)]
    )


def _is_cut(lines: Sequence[str]) -> bool:
    return len(lines[-1].rstrip()) % 8 > 0


def _run_on(lines: Lines, width: int, per_line: int, n_atoms: int) -> np.ndarray:
    """Parse fixed-width coordinates that run on from one line to the next."""
    n_on_last_line = 3 * n_atoms - per_line * (len(lines) - 1)
    if len(lines.texts[-1].rstrip()) > n_on_last_line * width:
        raise lines.error(len(lines) - 1, f"should end the coordinates of {n_atoms} atoms")
    values = np.append(
        lines[:-1].fixed(0, width, per_line), lines[-1:].fixed(0, width, n_on_last_line)
    )
    return values.astype(np.float32).reshape(-1, 3)


def _parse(
    index: int, lines: Lines, _: None, n_atoms: int, n_box: int, angles: list[float]
) -> Frame:
    lines, box = lines[1:] if index == 0 else lines, None
    if n_box:
        words = _box_words(lines.texts[-1])
        if len(words) != n_box:
            raise lines.error(len(lines) - 1, f"has {len(words)} numbers where the box belongs")
        box = np.append(lines.numbers(len(lines) - 1, n_box, words), angles)[:6].astype(np.float32)
        lines = lines[:-1]
    return Frame(index, _run_on(lines, 8, 10, n_atoms), box_vectors(box), unit="Å")
