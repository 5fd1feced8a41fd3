"""The documentation of the keywords that several public functions share, written once.

In the docstring of a function that `shared_keywords` decorates, a line such as
``{species pairs r_max}`` is replaced by those entries of the text below.
"""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

_TEXT = """
source : Universe, path, list of paths, Source, Distances, Dataset or dict
    What to analyse: an MDAnalysis Universe; a file name, or a list of a topology and its
    trajectories in order; a `Source`, which also takes arrays and adds what the files do not say;
    `Distances`; or a store written by `count` or `extract`, as its path or as a selection of its
    Dataset. A Universe's transformations apply, and its current frame does not move. Frames in
    memory are not copied, so leave them unchanged until the result is computed.

    For a batch of runs, give a list of stores, or a dict from each run's name to its source. In
    place of a source, a run may have a dict with ``"source"`` and its own ``species``, ``pairs``,
    ``exclude``, ``within``, ``reference``, ``normal``, ``breakdown``, ``frames``, ``time``,
    ``discard``, ``weights`` or ``temperature``. The result then has a ``run`` dimension. A run that
    cannot be read gives a warning, NaN curves and a message in the variable ``error``.
species : dict, optional
    The groups of particles, as a name and a selection for each, such as ``{"O": "name OW"}``. A
    selection is an AtomGroup or text in MDAnalysis's selection language, whose lengths are always
    in Å. Species may overlap. Default: one species for each element, or else for each atom type or
    name. The text may also have these forms:

    - ``"group Protein"`` or ``"group 3"``: a group of the GROMACS index file that was given to
      `Source`. Write ``_`` for a space in its name.
    - ``"updating around 4 protein"``: the selection is made again in every frame.
    - ``"res_com of resname SOL"`` or ``"mol_com of ..."``: the centre of mass of the selected atoms
      in each residue or molecule.
    - ``"surface of protein"``: distances are measured to the nearest selected atom, as by
      ``gmx rdf -surf``. ``"res_surface of"`` and ``"mol_surface of"`` make one surface for each
      residue or molecule.
    - ``"each of name OG"``: every atom, centre or surface becomes a species of its own.

    Combine them in this order: ``"each of res_com of updating prop z < 20"``.
pairs : list of str, optional
    The pairs of species to analyse, such as ``["O-O", "O-H"]``. The coordination number of
    ``"O-H"`` counts H around O. Default: all pairs.
r_max : float, optional
    The largest distance, in ``length_unit``. Default: half the narrowest width of the box, and at
    most 15 Å except for a table of particles. For a unit cell that is too small to hold a whole
    shell, the default is 2.7 mean spacings of its atoms. Beyond half the box, every periodic image
    counts as a neighbour.
exclude : {"molecule", "residue"} or int, optional
    Leave out the pairs that lie within one molecule, within one residue, or at most this many
    bonds apart. A molecule is what the topology numbers as one, or else what its bonds connect.
    Default: no pair is left out.
within : {"molecule", "residue"} or int, optional
    The opposite of ``exclude``: count only the pairs that it would leave out, such as those of
    bonds. The result of `rdf` then also has ``pdf``, the probability density of the distance.
    Molecules with bonds are made whole first. g is normalised by N_A N_B, so that it and the g of
    ``exclude`` add up to that of all pairs if those use ``normalisation="n2"``.
reference : {"box", "bulk", "slab", "droplet", "window"}, optional
    How g is normalised, that is, where the particles would be if they were uncorrelated. With the
    right choice, g levels off at 1. Default: ``"box"``, or the choice that a store was made with.

    - ``"box"``: spread evenly over a periodic box.
    - ``"bulk"``: at the density that they have beyond ``r_max``. Use it around a large solute.
    - ``"slab"``: in layers, as in a film, a membrane or two phases.
    - ``"droplet"``: in a round droplet or cluster.
    - ``"window"``: in a box with open sides, such as a microscope's field of view.
normal : {"x", "y", "z"}, optional
    The direction across the layers, for ``reference="slab"``. Default: found from the positions.
breakdown : {"residue", "resname", "name", "type", "element"} or dict, optional
    Split each pair that has a surface by which of the surface's atoms is nearest. Give the
    property to split by, or named selections such as ``{"head": "resid 1:20"}``. The atoms in no
    such selection form the part ``other``. Each part is added as a pair, such as ``"P:head-W"``,
    and the parts' g and coordination sum to those of the whole.
frames : slice, optional
    The frames to analyse, numbered from 0. ``slice(100, None, 2)`` takes every second frame from
    frame 100 on. Default: all.
time : slice, optional
    The frames to analyse, by their times, with both ends included. ``slice(100, 500, 2)`` is
    ``gmx rdf -b 100 -e 500 -dt 2``. Times are in ps, or are a LAMMPS dump's own times or steps.
discard : float or "auto", optional
    Leave out the equilibration at the start of the chosen frames. ``"auto"`` detects it, for each
    run by itself and for all curves alike, and warns if the rest has not settled or is too short
    to tell. A number is a duration in the unit of ``time``, or a number of frames if the source
    has no times; a count store rounds it up to a whole block. Default: nothing is left out, and a
    warning says if the start is clearly unlike the rest.

    The result then has three more variables. ``discard`` and ``n_discarded`` are the time and the
    frames that were left out. ``equilibration`` says what is known of the rest: ``"settled"``,
    ``"not settled"``, ``"too short to tell"``, or ``"not checked"`` if you gave a number.
weights : array_like, optional
    The statistical weight of each frame, to reweight a biased run. For a bias V, give
    exp((V − max V)/kT). There is one weight for each frame of the trajectory, or for each chosen
    frame. Default: all frames weigh the same.
windows : int, optional
    Split the frames that are kept into this many consecutive parts and analyse each, to see whether
    the curves change during the run. The result then has a ``window`` dimension.
pool : bool, default False
    Join the runs of a batch into one result, with no ``run`` dimension. Runs count in proportion
    to their frames, and the errors include the differences between them.
temperature : float, optional
    The temperature in K, or kT/ε in reduced units. Without it, energies are in units of kT.
length_unit : {"Å", "nm", "reduced"}, optional
    The unit of the result, of every length that you give here, and of a ``box`` given for files.
    Default: Å, which may be written ``"A"``. ``"reduced"`` declares that the input is in reduced
    (Lennard-Jones) units. For a table of particles, give any name for the unit of its numbers.
energy_unit : {"kJ/mol", "kcal/mol", "eV", "kT", "reduced"}, optional
    The unit of the result's energies. Default: kJ/mol, or kT if there is no ``temperature``.
n_blocks : int, optional
    Take the errors from a plain jackknife over this many blocks of time. This is block averaging,
    so the errors are too small if a block is shorter than the correlation time. By default the
    blocks are chosen from the measured correlation, and the errors allow for what remains of it.
    For a trajectory they then also include the differences between particles.
method : str, default "piecewise"
    How the curve is made from the counts.

    - ``"piecewise"``: smooth pieces, whose number and detail follow from the data.
    - ``"spline"``: a penalised spline, which is smoother where there are fewer data.
    - ``"histogram"``: plain bins, centred on the points of the result.
    - ``"van-zon-schofield"`` and ``"berg-harris"``: those two methods as they were published.

    The errors of the last three leave out the bias that smoothing or binning causes.
**method_options
    Settings of particular methods, which are rarely needed.

    - ``q_cut`` (0.6): the goodness of fit Q, a probability, at which no more terms are added. A
      lower value gives a smoother curve. Not for the spline or the histogram.
    - ``m_max`` (14): the most Fourier modes on one piece, before it is cut in two.
    - ``patch`` (True): whether the pieces are joined smoothly. This and ``m_max`` are for
      ``"piecewise"`` and ``"van-zon-schofield"``.
    - ``basis``: ``"fourier"`` (default) or ``"chebyshev"``, for the two published methods.
    - ``test``: ``"ks"`` (Kolmogorov–Smirnov, default) or ``"kuiper"``, for ``"berg-harris"``.
    - ``resample`` (False): whether ``"berg-harris"`` first resamples the distances by 1/r².
    - ``seed`` (0): the random seed of any resampling.
**rdf_options
    Any keywords of `rdf`, if you give a trajectory or a store and not a result.
store : str or path
    The Zarr store: a path, or an fsspec URL such as ``"s3://bucket/run.zarr"``. On a cluster,
    every worker must be able to reach it.
storage_options : dict, optional
    Settings for a store at a URL, such as credentials. They are passed to fsspec.
"""
_ENTRIES = {
    entry.split()[0].lstrip("*"): entry for entry in re.split(r"\n(?=\S)", _TEXT.strip("\n"))
}
_Function = TypeVar("_Function", bound=Callable[..., Any])


def shared_keywords(function: _Function) -> _Function:
    """Fill the shared entries into a function's docstring."""
    if function.__doc__:  # python -OO drops docstrings
        function.__doc__ = re.sub(
            r"^\{([\w ]+)\}$",
            lambda line: "\n".join(_ENTRIES[name] for name in line[1].split()),
            inspect.cleandoc(function.__doc__),
            flags=re.MULTILINE,
        )
    return function
