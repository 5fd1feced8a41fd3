"""Put umbrella windows and their biases on one lattice, and check that the windows connect."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...counts.value_counts import Binning, Counted, Sketch, count_chunk
from ...errors import DaskRDFError
from ...estimators.graded import graded_edges
from ...uncertainty.equilibration import Verdict
from .errors import Window, discounted
from .free_energy import Coordinate
from .joint_spline import BiasedSample

Bias = Callable[[np.ndarray], np.ndarray]  # a window's bias at some x, in kT
_LEAST_CELLS, _CELLS_PER_WINDOW = 1024, 48  # a cell is then under a tenth of a window's width
_FEWEST_CELLS = 16  # values that are rounded to fewer cells than this are refused
_LATTICE_POINTS = 512  # points of each window that decide the widths of the cells
_ALL_ROUND = 0.1  # a window with no gap wider than this share of the period goes all round
_PROBES = 33  # points at which the bias is evaluated in a cell that a hard wall cuts


@dataclass(frozen=True, eq=False)
class Windows:
    """All windows of an analysis, counted on the lattice that has these ``edges``."""

    names: list[str]
    windows: list[Window]
    edges: np.ndarray
    bias: np.ndarray  # (window, cell), in kT
    coordinate: Coordinate
    closed: bool  # the windows go all round a periodic coordinate
    verdict: Verdict = Verdict.UNCHECKED  # what ``discard="auto"`` says of the points that it kept
    cut_share: float = 0.0  # the largest share of a window's points that was discarded

    def sample(self) -> BiasedSample:
        """Return the discounted counts and the exposures that the spline is fitted to."""
        counts = np.zeros(self.edges.size - 1)
        for window in self.windows:
            counts[window.cells] += window.total / window.discount
        sizes = np.array([window.size for window in self.windows])
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        measure = np.diff(self.edges) * self.coordinate.jacobian(middles)
        return BiasedSample(self.edges, np.log(measure) - self.bias, counts, sizes, self.closed)


def lattice(sketches: Sequence[Sketch], period: float | None) -> np.ndarray:
    """Return the edges of a lattice that covers all windows.

    A periodic lattice starts at 0 if the values do, and else at minus half the period.
    """
    points = np.concatenate(
        [
            sketch.subsample[np.linspace(0, sketch.subsample.size - 1, _LATTICE_POINTS).astype(int)]
            for sketch in sketches
        ]
        if min(sketch.subsample.size for sketch in sketches) > _LATTICE_POINTS
        else [
            sketch.subsample[:: sketch.subsample.size // _LATTICE_POINTS + 1] for sketch in sketches
        ]
    )
    low, high = (
        min(sketch.least for sketch in sketches),
        max(sketch.greatest for sketch in sketches),
    )
    if period is not None:
        low = 0.0 if low >= 0 and high > period / 2 else -period / 2
        points, high = _wrapped(points, low, period), low + period
    edges = graded_edges(points, low, high)
    step = max(edges.size // max(_LEAST_CELLS, _CELLS_PER_WINDOW * len(sketches)), 1)
    edges = edges[np.linspace(0, edges.size - 1, (edges.size - 1) // step + 1).round().astype(int)]
    if edges.size <= _FEWEST_CELLS:
        raise DaskRDFError("the coordinate has only a few different values; write more digits")
    if period is not None:  # rounded values have cells around them, which may pass the seam
        edges = np.append(edges[edges < edges[0] + period * (1 - 1e-6)], edges[0] + period)
    return edges


def edges_spanned(edges: np.ndarray, sketch: Sketch, period: float | None) -> slice:
    """Return the slice of ``edges`` between which a window's points lie."""
    if period is not None and not edges[0] <= sketch.least <= sketch.greatest < edges[-1]:
        return slice(0, edges.size)
    first, last = edges[1:-1].searchsorted([sketch.least, sketch.greatest], "right").tolist()
    return slice(first, last + 2)


def count_window(
    values: np.ndarray, _: None, row: int, start: int, binning: Binning, seam: float, period: float
) -> Counted:
    """Wrap periodic values into the lattice's range, and count them by `count_chunk`."""
    values = np.asarray(values, float)
    inside = (values >= seam) & (values < seam + period)
    values = np.where(inside, values, _wrapped(values, seam, period))
    return count_chunk(values.clip(binning.edges[0], binning.edges[-1]), None, row, start, binning)


def window_of(counted: Counted, first: int, edges: np.ndarray, periodic: bool) -> Window:
    """Return the `Window` for counts that start at the cell ``first``.

    On a periodic coordinate, its cells begin after its widest gap.
    """
    blocks = np.array([counted[block][0, 1:-1] for block in sorted(counted)])
    filled = np.flatnonzero(blocks.any(axis=0))
    if periodic:
        filled = np.roll(filled, -1 - int(_gaps(filled + first, edges).argmax()))
    return Window.of(filled + first, blocks[:, filled])


def connected(
    names: list[str],
    windows: list[Window],
    edges: np.ndarray,
    biases: Sequence[Bias],
    coordinate: Coordinate,
) -> Windows:
    """Join the windows on the part of the lattice that they cover, or raise if there is a gap.

    A periodic coordinate may have one gap, and is cut open there.
    """
    n, period = edges.size - 1, coordinate.period
    joined = np.zeros(n, bool)  # true where some window spans the step from a cell to the next
    for window in windows:
        start, stop = window.cells[[0, -1]]
        joined[(start + np.arange((stop - start) % n)) % n] = True
        if period is not None and _gaps(np.sort(window.cells), edges).max() < _ALL_ROUND * period:
            joined[:] = True
    closed = bool(joined.all())
    if not closed:
        # Start after the widest gap. On a line, that is the one from the last cell to the first.
        filled = np.unique(np.concatenate([window.cells for window in windows]))
        widths = _gaps(filled, edges) + 1 if period is not None else filled == filled[-1]
        at = int(np.argmax(widths * ~joined[filled]))
        first, last = int(filled[(at + 1) % filled.size]), int(filled[at])
        size = (last - first) % n + 1
        edges = np.append(edges[:-1], edges + period) if period is not None else edges
        edges, joined = edges[first : first + size + 1], np.roll(joined, -first)[: size - 1]
        windows = [replace(window, cells=(window.cells - first) % n) for window in windows]
        if not joined.all():
            raise _gap_error(names, windows, edges, int(joined.argmin()))
        if size < _FEWEST_CELLS:
            raise DaskRDFError("the coordinate has only a few different values; write more digits")
    bias = np.array(
        [_bias_on_cells(*row, edges) for row in zip(names, windows, biases, strict=True)]
    )
    return Windows(names, discounted(windows), edges, bias, coordinate, closed)


def _gap_error(
    names: list[str], windows: list[Window], edges: np.ndarray, cell: int
) -> DaskRDFError:
    left = next(k for k, window in enumerate(windows) if window.cells[-1] == cell)
    start, right = min((w.cells[0], k) for k, w in enumerate(windows) if w.cells[0] > cell)
    low, high = edges[cell + 1], edges[start]
    return DaskRDFError(
        f"the windows do not connect: there is a gap from {low:.4g}, where {names[left]} ends, to "
        f"{high:.4g}, where {names[right]} starts; add a window near {(low + high) / 2:.4g}"
    )


def _gaps(cells: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the empty width after each of some rising ``cells``; the last gap wraps round."""
    return np.append(edges[cells[1:]], edges[cells[0]] + edges[-1] - edges[0]) - edges[cells + 1]


def _wrapped(x: np.ndarray, seam: float, period: float) -> np.ndarray:
    return seam + (x - seam) % period


def _bias_on_cells(name: str, window: Window, bias: Bias, edges: np.ndarray) -> np.ndarray:
    """Return the bias in the middle of each cell.

    A cell that a hard wall cuts counts by the part of it that is open.
    """
    values, open_edges = bias((edges[1:] + edges[:-1]) / 2), np.isfinite(bias(edges))
    for cell in (open_edges[1:] != open_edges[:-1]).nonzero()[0]:
        probes = bias(np.linspace(edges[cell], edges[cell + 1], _PROBES))
        values[cell] = np.median(probes[np.isfinite(probes)]) - np.log(np.isfinite(probes).mean())
    if (barred := np.isinf(values[window.cells])).any():
        raise DaskRDFError(
            f"{name} has points near {edges[window.cells[barred.argmax()]]:.4g}, where its bias is "
            "infinite; check the order of the biases"
        )
    return values
