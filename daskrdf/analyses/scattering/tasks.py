"""The task that joins the pairs of one run into its totals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import DaskRDFError
from ...pipeline.curve_variables import read_ensemble
from ...pipeline.dask.builder import Failure
from ..integrals.integrals import MEANS, PairMeans
from .totals import Instrument, Partial, totals

NEEDED = ("fit", "fit_replicates", "warnings", "g", "n_frames", *MEANS)


def run_totals(
    columns: list[np.ndarray], pairs: Sequence[tuple[str, str]], instrument: Instrument, where: str
) -> dict[str, Any] | Failure:
    """Return one run's totals and their errors, or a `Failure` if the run is broken.

    ``columns`` are the `NEEDED` variables of the ``pairs``.
    """
    partials, warnings = [], []
    for (a, b), fit, replicates, pair_warnings, g, _, *means in zip(pairs, *columns, strict=True):
        pair = PairMeans(
            like=a == b, dimensions=3, **dict(zip(MEANS, map(float, means), strict=True))
        )
        ensemble = read_ensemble(str(fit), str(replicates))
        partials.append(None if ensemble is None else Partial((a, b), pair, ensemble, g))
        warnings += str(pair_warnings).splitlines()
    if not any(partials):
        return Failure("")
    if len(set(columns[NEEDED.index("n_frames")].tolist()) - {0}) > 1:
        raise DaskRDFError(
            "the pooled runs differ in their species, so they have no common S(q); leave out pool"
        )
    variables = totals(partials, instrument, where)
    return variables | {"warnings": "\n".join(warnings + variables["warnings"])}
