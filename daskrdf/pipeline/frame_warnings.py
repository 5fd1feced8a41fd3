"""The warnings about errors that every analysis of a trajectory gives."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from ..counts.pair_counts import PairCounts
from ..counts.regrouping import regrouped
from ..uncertainty.jackknife import Jackknife
from .curve_variables import CurveOptions, jackknife_warnings
from .discarding import cut_of, watch
from .start_warnings import Advice, start_warning

_FEW_FRAMES = 10  # weighted frames get a warning if Kish's effective sample size is smaller


def time_warnings(label: str, pair: PairCounts, jackknife: Jackknife) -> list[str]:
    """Return a warning if the run drifts or is too short."""
    advise = partial(_advice, pair)
    start = start_warning(label, jackknife.correlation, pair.verdict, advise, "frames")
    return jackknife_warnings(label, jackknife, pair.frames.sum(), "frames", start)


def _advice(pair: PairCounts) -> Iterator[Advice]:
    """Yield what the detection of equilibration would cut from each of a curve's runs."""
    for start, stop in pairwise(np.cumsum([0, *(pair.run_blocks or [pair.frames.size])])):
        settling, record = cut_of([watch(regrouped(pair, np.arange(start, stop + 1)))])
        yield Advice(settling, int(record["n_discarded"]), record["discard"])


def weight_warnings(label: str, pair: PairCounts) -> list[str]:
    """Return a warning if a few frames carry most of the weight."""
    if pair.effective_frames >= min(_FEW_FRAMES, pair.frames.sum() / 4):
        return []
    return [
        f"the weights leave the {pair.frames.sum():.0f} frames of {label} worth about "
        f"{pair.effective_frames:.1f} equal ones. So few frames bias the result towards the "
        "ensemble that was simulated, and the error bars cannot show that; run longer, or use a "
        "weaker bias"
    ]


def no_errors(label: str, pair: PairCounts, curve_options: CurveOptions) -> str:
    """Return the warning that says why neither time nor particles give any errors."""
    in_time = "there is one frame" if pair.frames.sum() == 1 else "its frames hardly differ"
    if curve_options.n_groups is not None:
        by_particle = "n_blocks asks for errors from time alone"
    elif not pair.teams:
        by_particle = "the source does not say which particles a distance joins"
    else:
        by_particle = "it has too few particles, or none that differ"
    return (
        f"nothing shows the errors of {label}, so they are NaN: {in_time}, and {by_particle}. The "
        "curve itself is computed as usual; for error bars, analyse more frames"
    )
