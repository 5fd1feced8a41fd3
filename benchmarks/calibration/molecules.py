"""Simulate an ideal gas of floppy molecules, for which every curve follows by quadrature.

A molecule is a centre A and `ARMS` atoms B. Each B lies in a random direction, at a distance that
is drawn from two Gaussian shells. How fast they move changes the errors and not the truth.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import MDAnalysis as mda
import numpy as np
from scipy.signal import lfilter
from scipy.special import eval_legendre, gammainc
from scipy.stats import binom

ARMS = 6
SHELLS = ((0.7, 0.07), (1.15, 0.09))  # the distance and the width of each; they are equally full
VOLUME_EACH = 21.0
CUT_OFF = 0.9  # the end of the first shell, for angles and neighbours
STEP = 0.002
R = np.arange(STEP / 2, 4, STEP)  # no two atoms of a molecule are further apart


def arm(r):
    """Return the probability density of the distance from a B to its own A."""
    peaks = (np.exp(-(((r - at) / width) ** 2) / 2) / width for at, width in SHELLS)
    return sum(peaks) / (len(SHELLS) * np.sqrt(2 * np.pi))


@cache
def between_arms():
    """Return the probability density of the distance between two B of one molecule, at `R`."""
    weights = arm(R) / R * STEP
    same = np.correlate(weights, weights, "full")[R.size - 1 :]
    differences = np.append(same[0], 2 * same[1:]).cumsum()
    sums = np.append(0, np.convolve(weights, weights)[: R.size - 1]).cumsum()
    return R / 2 * (differences - sums)


def scores(rng, shape, correlation_time):
    """Return standard normal numbers that are an AR(1) series along the first axis."""
    kept = np.exp(-1 / correlation_time) if correlation_time else 0.0
    steps, start = rng.standard_normal(shape, np.float32), rng.normal(size=(1, *shape[1:]))
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], steps, axis=0, zi=kept * start)[0]


def arms_from(vectors):
    """Stretch standard normal vectors so that their lengths follow `arm`."""
    lengths, grid = np.sqrt(np.einsum("...i,...i", vectors, vectors)), np.arange(0, 8, 0.001)
    table = np.interp(gammainc(1.5, grid**2 / 2), arm(R).cumsum() * STEP, R + STEP / 2)
    return vectors * (np.interp(lengths, grid, table) / lengths)[..., None]


def universe(positions, sides, types, residues):
    n, n_residues = positions.shape[1], max(residues) + 1
    u = mda.Universe.empty(n, n_residues, atom_resindex=residues, residue_segindex=[0] * n_residues)
    u.add_TopologyAttr("types", list(types))
    box = np.full((len(positions), 6), 90.0, np.float32)
    box[:, :3] = np.reshape(sides, (-1, 1))
    return u.load_new(positions.astype(np.float32), order="fac", dimensions=box)


@dataclass(frozen=True)
class Molecules:
    """A run of the gas. Times are in frames."""

    n_frames: int
    n: int = 48
    slow_share: float = 0.0  # the slow share of the arms' variance; the rest is new in each frame
    slow_time: float = 0.0
    step: float = 3.0  # the step of the centres' random walks
    jitter: float = 0.0  # the scatter of the centres around those walks
    breathing: float = 0.0  # the standard deviation of ln volume
    bias: float = 0.0  # the standard deviation of the logarithm of the frames' weights
    rounding: float = 0.0

    @property
    def side(self):
        return (self.n * VOLUME_EACH) ** (1 / 3)

    @property
    def volume(self):
        """The harmonic mean of the volume."""
        return self.side**3 * np.exp(-(self.breathing**2) / 2)

    def run(self, rng):
        """Return a Universe, and the weights of its frames if it is biased."""
        shape, weights = (self.n_frames, self.n, ARMS, 3), None
        vectors = np.sqrt(1 - self.slow_share) * rng.standard_normal(shape, np.float32)
        if self.slow_share:
            vectors += np.sqrt(self.slow_share) * scores(rng, shape, self.slow_time)
        if self.bias:  # the arms are drawn too long
            stretch = 1 + self.bias / np.sqrt(2 * vectors[0].size)
            log = -(vectors**2).sum(axis=(1, 2, 3)) * (stretch**2 - 1) / 2
            vectors, weights = vectors * stretch, np.exp(log - log.max())
        walks, jitter = rng.normal(size=(2, self.n_frames, self.n, 3))
        centres = self.step * walks.cumsum(axis=0) + self.jitter * jitter
        centres = (centres / self.side + rng.random((self.n, 3))) % 1
        sides = self.side * np.exp(self.breathing * scores(rng, (self.n_frames,), 1) / 3)
        centres = centres[:, :, None] * sides[:, None, None, None]
        positions = np.concatenate([centres, centres + arms_from(vectors)], axis=2)
        if self.rounding:
            positions = np.round(positions / self.rounding) * self.rounding
        types, residues = ("A" + "B" * ARMS) * self.n, np.arange(self.n).repeat(1 + ARMS)
        return universe(positions.reshape(self.n_frames, -1, 3), sides, types, residues), weights

    def pairs(self, pair):
        """Return the pairs within molecules and between them, and the density of the first."""
        n, others = self.n, self.n - 1
        if pair == "A-A":
            return 0, n * others / 2, 0 * R
        if pair == "A-B":
            return n * ARMS, n * others * ARMS, arm(R)
        return n * ARMS * (ARMS - 1) / 2, n * others * ARMS**2 / 2, between_arms()

    def g(self, r, pair="A-B"):
        inside, between, density = self.pairs(pair)
        bonded = inside * self.volume * np.interp(r, R, density / (4 * np.pi * R**2))
        return (bonded + between) / (inside + between)

    def coordination(self, r):
        bonded = np.interp(r, R + STEP / 2, arm(R).cumsum() * STEP)
        return ARMS * (bonded + (self.n - 1) * 4 / 3 * np.pi * r**3 / self.volume)

    def h(self, q, pair="A-B"):
        """Return the Fourier transform of g − 1 in an infinite system."""
        inside, between, density = self.pairs(pair)
        waves = np.sinc(np.multiply.outer(q, R) / np.pi) @ density * STEP
        return inside * self.volume / (inside + between) * waves

    def energy_and_pressure(self, potential, slope):
        """Return the energy of an atom, the pressure and its excess, for kT = 1."""
        energy = virial = 0
        inverse_square = np.exp(self.breathing**2) / self.volume**2  # the mean of 1 / volume²
        for inside, between, density in map(self.pairs, ("A-A", "A-B", "B-B")):
            bonded, others = inside * density * STEP, between * 4 * np.pi * R**2 * STEP
            energy += (bonded + others / self.volume) @ potential(R)
            virial -= (bonded / self.volume + others * inverse_square) @ (R * slope(R)) / 3
        atoms = self.n * (1 + ARMS)
        return energy / atoms, virial + atoms / self.volume, virial

    @cached_property
    def _moments(self):
        """Return d, and by (d, l) the mean of P_l(cos θ) within `CUT_OFF` for a centre at d."""
        d, r = np.arange(0.005, 3, 0.01), np.arange(0.005, CUT_OFF, 0.01)
        cosines, weights = np.polynomial.legendre.leggauss(200)
        a, b = d[:, None, None], r[:, None]
        lengths = np.sqrt(a * a + b * b - 2 * a * b * cosines)
        inside = np.einsum("drc,r->dc", arm(lengths) / lengths**2, r**2 * 0.01 / 2) * weights
        return d, inside @ eval_legendre(np.arange(60), cosines[:, None])

    def neighbours(self, size):
        """Return the probabilities that an A has 0, 1, … atoms B within `CUT_OFF`."""
        (d, moments), counts = self._moments, np.arange(ARMS + 1)
        shares = 4 * np.pi * d**2 * 0.01 / self.volume
        other = shares @ binom.pmf(counts, ARMS, moments[:, :1])
        other[0] += 1 - shares.sum()
        probabilities = binom.pmf(counts, ARMS, arm(R)[R < CUT_OFF].sum() * STEP)
        for _ in range(self.n - 1):
            probabilities = np.convolve(probabilities, other)
        return probabilities[:size]

    def angles(self, degrees):
        """Return the density of the angle B-A-B per degree, divided by the angle's sine."""
        (d, moments), counts = self._moments, np.arange(60)
        every = self.neighbours(60) @ (counts * (counts - 1) / 2)
        shares = 4 * np.pi * d**2 * 0.01 / self.volume * (self.n - 1) * ARMS * (ARMS - 1) / 2
        terms = (2 * counts + 1) * (shares @ moments**2) / every
        terms[0] = 1
        return np.polynomial.legendre.legval(np.cos(np.radians(degrees)), terms) * np.pi / 360
