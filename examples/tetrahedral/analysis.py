"""The steps from one species' counts to its variables."""

import numpy as np

from daskrdf.estimators.quadrature import cumulative
from daskrdf.pipeline.curve_variables import announce, error_variables, fit_variables, fit_warnings
from daskrdf.pipeline.distributions import (
    all_warnings,
    blocked_centres,
    means_of,
    middles_of,
    sizes_of,
)
from daskrdf.pipeline.frame_analysis import FrameAnalysis
from daskrdf.uncertainty.team_variance import SHARED

from .kind import TETRAHEDRAL


class Tetrahedral(FrameAnalysis):
    kind = TETRAHEDRAL

    def coords(self):
        return {"order": ("order", self.study.x, {"long_name": "order parameter S"})}

    @staticmethod
    def sample(counts, request):
        return blocked_centres(counts, None)

    @staticmethod
    def values(curve):
        counts, blocked, fitted, label, options, _ = curve
        sample, total = blocked.sample, blocked.sample.total.sum()
        return fit_variables(blocked, fitted, options) | {
            "mean_order": (sample.total * middles_of(sample)).sum() / total,
            "residual": sample.within(options.x) / total - cumulative(fitted.fit.curve, options.x),
            "warnings": announce(fit_warnings(label, fitted.fit, options.fit_options)),
            **sizes_of(counts),
        }

    @staticmethod
    def errors(curve, values, replicates):
        means = means_of(replicates, middles_of(curve.blocked.sample), values["mean_order"])
        return error_variables(curve.blocked, replicates, curve.options) | {
            "mean_order_err": np.sqrt(replicates.ensemble.variance(means, SHARED)),
            "warnings": all_warnings(curve, values, replicates),
        }
