"""A sample of plain values to the variables of its result."""

from typing import Any

import numpy as np

from ...estimators.quadrature import cumulative
from ...pipeline.curve_variables import (
    CurveOptions,
    announce,
    error_variables,
    fit_variables,
    fit_warnings,
    jackknife_warnings,
)
from ...uncertainty.replicates import BlockedSample, FittedSample, Replicates


def density_values(
    blocked: BlockedSample, fitted: FittedSample, label: str, curve_options: CurveOptions
) -> dict[str, Any]:
    sample = blocked.sample
    cdf = cumulative(fitted.fit.curve, curve_options.x)
    inside = sample.total.sum() / sample.exposure.sum()
    return fit_variables(blocked, fitted, curve_options) | {
        "cdf": np.minimum(cdf, inside),
        "residual": sample.within(curve_options.x) / sample.exposure.sum() - cdf,
        "n_samples": sample.n_points or sample.total.sum(),
        "warnings": announce(fit_warnings(label, fitted.fit, curve_options.fit_options)),
    }


def density_errors(
    blocked: BlockedSample,
    values: dict[str, Any],
    replicates: Replicates,
    label: str,
    curve_options: CurveOptions,
) -> dict[str, Any]:
    jackknife = replicates.jackknife
    remedy = "if the order of the points means nothing, use independent=True (--independent)"
    warnings = jackknife_warnings(label, jackknife, blocked.frames.sum(), "points", remedy)
    variables = error_variables(blocked, replicates, curve_options)
    if (squares := blocked.sample.squares) is not None:
        variables["n_effective"] = (
            blocked.sample.total.sum() ** 2 / squares.sum() / jackknife.correlation.inefficiency
        )
    return variables | {"warnings": "\n".join(values["warnings"] + announce(warnings))}
