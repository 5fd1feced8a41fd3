"""Remove weights as the paper does, by drawing a new sample in proportion to them."""

import numpy as np

from ..sample import Sample


def resample(sample: Sample, seed: int) -> Sample:
    """Draw as many unweighted points as there were weighted ones, by one multinomial draw.

    The points keep their blocks. Jackknife replicates then share the noise of the draw; drawing
    anew for each would multiply that noise by their number.
    """
    if not sample.power and sample.squares is None and sample.profile is None:
        return sample
    mass = sample.counts * sample.weight
    n = sample.n_points or round(sample.total.sum())
    seen = mass > 0
    counts = np.zeros(mass.shape)
    counts[seen] = np.random.default_rng(seed).multinomial(n, mass[seen] / mass.sum())
    exposure = sample.exposure / sample.exposure.sum() * n / mass.sum()
    return Sample(sample.edges, counts, exposure, shares=sample.shares)
