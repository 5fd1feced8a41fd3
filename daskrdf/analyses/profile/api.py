"""`profile`: the density across a slab, out from a line, or out from a point."""

from collections.abc import Mapping
from typing import Any, Literal

import xarray as xr
from numpy.typing import ArrayLike

from ...particles.selection.species import Selection
from ...pipeline.analysis import run
from ...planning.keyword_docs import shared_keywords
from .plan import plan_profile


@shared_keywords
def profile(
    source: Any,
    *,
    species: Mapping[str, Selection] | None = None,
    along: str = "z",
    axis: str | None = None,
    centre: "Selection | ArrayLike | None" = None,
    quantity: str = "number",
    symmetrise: bool = False,
    r_max: float | None = None,
    x: ArrayLike | None = None,
    frames: slice | None = None,
    time: slice | None = None,
    discard: float | Literal["auto"] | None = None,
    weights: ArrayLike | None = None,
    windows: int | None = None,
    pool: bool = False,
    temperature: float | None = None,
    length_unit: str | None = None,
    energy_unit: str | None = None,
    n_blocks: int | None = None,
    method: str = "spline",
) -> xr.Dataset:
    """Compute density profiles across a slab, or out from a point or a line, with their errors.

    Each species gets a smooth density of particles, mass, charge or electrons, with no bin size to
    choose. This takes the place of ``gmx density`` and ``gmx potential``.

    Parameters
    ----------
    source : Universe, path, list of paths, Source or dict
        A trajectory or a batch of them, as for `rdf`. Positions are needed, so a store or
        `Distances` will not do.
    species : dict, optional
        Names and selections, as for `rdf`, but with no surfaces. Default: one species for each
        element if ``quantity`` is ``"number"``, and otherwise one species of all atoms.
    along : {"x", "y", "z", "radius"}, default "z"
        The coordinate. An axis gives layers across it; in a skewed cell the coordinate is the
        height above the face that this cell vector leaves. ``"radius"`` gives shells around the
        ``centre``.
    axis : {"x", "y", "z"}, optional
        With ``along="radius"``, use cylinders around the line that runs through the ``centre``
        along this cell vector, in place of spheres.
    centre : str, AtomGroup or array_like, optional
        The origin of the coordinate: a selection, or a fixed point in the file's coordinates. A
        selection's centre of mass is followed in each frame, also through the periodic boundary, so
        that a drifting film is not blurred. Layers then run from minus to plus half the box. With
        no centre they are stretched to the mean box, as ``gmx density`` does.
    quantity : {"number", "mass", "charge", "electrons"}, default "number"
        What is summed. Masses and charges are those of the topology. An atom's electrons are its
        atomic number less its partial charge.
    symmetrise : bool, default False
        Average the layers with their mirror image in the centre, or else in the middle of the box.
    r_max : float, optional
        The largest radius. Default: as far as the shells stay within the box.
    x : array_like, optional
        The positions at which the curves are given. Default: 1024 points across the range.
    {frames time discard weights windows pool temperature length_unit energy_unit n_blocks}
    method : {"spline", "piecewise", "histogram"}, default "spline"
        How the curve is made from the counts, as for `rdf`.

    Returns
    -------
    xarray.Dataset
        A lazy Dataset on ``species`` and ``x``. Standard errors have names that end in ``_err``.

        - ``density``: per Å³, in g/cm³, in e/Å³ or in electrons per Å³. ``density_lower`` and
          ``density_upper`` are its 95 % band.
        - ``free_energy``: −kT ln of the density, for all quantities but charge.
        - ``running_total``: the amount from the lower end up to x.
        - ``field``, ``potential``: for charge, the electric field in V/Å and the potential in V.
        - ``dense_bulk``, ``dilute_bulk``: the densities of two coexisting phases.
        - ``surface_rising``, ``surface_falling``, ``width``: their Gibbs dividing surfaces, and the
          10–90 % width of the interface. These and the bulk densities are NaN unless the profile
          has two flat phases.

    Notes
    -----
    A centre of one atom is left out of its own profile. An ``r_max`` at which a shell would meet
    its periodic image or cross an open side is refused. In a ``plane``, layers are strips and
    shells are circles. Charges in a LAMMPS dump or an XYZ file are not read, so give a topology.

    Across layers, the field and the potential are 0 at the lower end, as in ``gmx potential``.
    Around a point or a line, the field follows from Gauss's law and the potential is 0 at
    ``r_max``.

    Examples
    --------
    A film of 500 particles lies between z = 10 and z = 20 Å, in an empty box.

    >>> import numpy as np
    >>> import daskrdf
    >>> positions = np.random.default_rng(0).uniform([0, 0, 10], [10, 10, 20], (50, 500, 3))
    >>> result = daskrdf.profile(daskrdf.Source(positions, box=[10, 10, 30])).compute()
    >>> print(f"{result.dense_bulk.item():.1f} per Å³ above {result.surface_rising.item():.0f} Å")
    0.5 per Å³ above 10 Å
    """
    return run(plan_profile(**locals()))
