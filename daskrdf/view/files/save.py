"""`save`: write a result to files, by their endings, each whole or not at all."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import xarray as xr

from ...analyses.registry import kind_of
from ...errors import DaskRDFError, one_line
from ...pipeline.results.fits import checked, loaded
from ...pipeline.results.saved import FORMAT
from ...stores.atomic import check_name, staged
from ...stores.contents import check_replaceable
from ..figures.look import Look
from ..labels import drawable, each_curve
from ..summary import summary
from . import datasets, engines

Writer = Callable[..., None]  # takes a result and a path, and for a figure its look
Job = tuple[Path, Callable[[Path], None]]  # a file, and the function that writes it
_FIGURES = (".png", ".svg", ".pdf")
_USUAL = Look()
_POTENTIALS = (".dist", ".pot", ".table")
_MAY_BE_EMPTY = {".zarr", ".nc", ".csv"}


def save(result: xr.Dataset, *paths: str | os.PathLike[str], overwrite: bool = False) -> list[Path]:
    """Compute a result once, and write it to each path in the format that its ending names.

    The files appear whole, and if one of them cannot be written, none is.

    Parameters
    ----------
    result : Dataset
        From any analysis, lazy or computed.
    *paths : str or path
        The files to write. Their endings are:

        - ``.nc``, ``.zarr``: everything. ``xarray.load_dataset`` opens it again.
        - ``.csv``: the curves, with a row for each label and point. Curves on a second axis, such
          as the totals of `scattering` on r, go to a second table, ``NAME-r.csv``.
        - ``.png``, ``.svg``, ``.pdf``: a figure of the main curves, such as g and the PMF. To
          change it, use `plot` and the figure's ``savefig``.
        - ``.html``: a report that works offline.
        - ``.xvg``: the main curve for Grace. g(r) is in nm, as in GROMACS.
        - ``.dist``, ``.pot``: g and the PMF for VOTCA. Several pairs get a file ``NAME-PAIR`` each.
        - ``.table``: the PMF for LAMMPS's ``pair_style table``, continued into the repulsive core.

        The last two are for `rdf`, and for `umbrella` along a distance.
    overwrite : bool
        Replace files that exist. Without it they are refused, before anything is computed.

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Examples
    --------
    >>> import daskrdf
    >>> result = daskrdf.rdf(daskrdf.example_files(), pairs=["O-O"], r_max=6)
    >>> [path.name for path in daskrdf.save(result, "water.nc", "water.csv")]
    ['water.nc', 'water.csv']
    """
    return save_all(result, paths, overwrite)


def save_all(
    result: xr.Dataset,
    paths: Iterable[str | os.PathLike[str]],
    overwrite: bool,
    summaries: Iterable[Path] = (),
    r_max: float | None = None,
    look: Look = _USUAL,
) -> list[Path]:
    """Do what `save` does, and write the `summary` at ``r_max`` to the ``summaries`` too.

    Figures among the ``paths`` get the ``look``, and those of the summary only its size and style,
    unless there are no others.
    """
    targets = check_targets(paths, overwrite)
    check_suitable(result, targets)
    result = loaded(result)
    if not each_curve(result) and {path.suffix.lower() for path in targets} - _MAY_BE_EMPTY:
        raise DaskRDFError("the result holds no curve to draw or export; see its warnings")
    jobs = [job for path in targets for job in _jobs(result, path, look)]
    if any(map(is_figure, targets)):
        look = Look(width=look.width, height=look.height, style=look.style)
    for path in summaries:
        table = summary(result, r_max)
        if is_figure(path):
            jobs.append((path, partial(_late("..plot", "write_sequence"), table, look=look)))
        else:
            jobs.append((path, partial(datasets.write_summary, table)))
    return _write_all(jobs, overwrite)


def save_overlay(results: list[Any], paths: list[Path], overwrite: bool, look: Look) -> list[Path]:
    """Draw several results in one figure, and write it to each path."""
    write = partial(_late("..plot", "write_figure"), results, look=look)
    return _write_all([(path, write) for path in paths], overwrite)


def is_figure(path: Path) -> bool:
    return path.suffix.lower() in _FIGURES


def _write_all(jobs: list[Job], overwrite: bool) -> list[Path]:
    if len(check_targets([path for path, _ in jobs], overwrite)) < len(jobs):
        raise DaskRDFError("two outputs would be written to one file; give each its own name")
    with ExitStack() as stack:
        for path, write in jobs:
            try:
                write(stack.enter_context(staged(path)))
            except OSError as error:
                raise DaskRDFError(
                    f"cannot write {path} ({one_line(error)}); make room, or write elsewhere"
                ) from error
    return [path for path, _ in jobs]


def check_targets(names: Iterable[str | os.PathLike[str]], overwrite: bool) -> list[Path]:
    """Return the distinct paths, and refuse any that cannot or may not be written."""
    paths = list({Path(name).resolve(): Path(name) for name in names}.values())
    for path in paths:
        check_name(path)
        if path.suffix.lower() not in _WRITERS:
            raise DaskRDFError(f"cannot write {path}; end its name in one of {' '.join(_WRITERS)}")
        if not path.parent.is_dir():
            raise DaskRDFError(f"there is no folder {path.parent}; create it first")
        if not os.access(path.parent, os.W_OK):
            raise DaskRDFError(f"the folder {path.parent} is read-only; write somewhere else")
        if path.exists() and not overwrite:
            raise DaskRDFError(
                f"{path} exists already; use another name, or overwrite (--overwrite)"
            )
        if path.is_dir():
            if not _is_result(path):
                raise DaskRDFError(f"{path} is a folder that holds no result; use another name")
            check_replaceable(path)
    return paths


def check_summaries(names: Iterable[str], overwrite: bool) -> list[Path]:
    """Return the paths for a `summary`, and refuse any that cannot or may not be written."""
    for path in map(Path, names):
        if path.suffix.lower() not in (".csv", *_FIGURES):
            endings = " ".join((".csv", *_FIGURES))
            raise DaskRDFError(
                f"cannot write a summary to {path}; end its name in one of {endings}"
            )
    return check_targets(names, overwrite)


def _is_result(folder: Path) -> bool:
    """Tell whether a folder is surely a saved result, and so may be replaced."""
    if all((folder / name / "zarr.json").is_file() for name in ("fit", "fit_replicates")):
        return True  # even if its metadata is damaged
    with suppress(DaskRDFError):
        from ...stores.location import Location  # which imports Zarr

        group = Location.of(folder).group()
        return group is not None and group.attrs.get("format") == FORMAT
    return False


def check_suitable(result: xr.Dataset, paths: list[Path]) -> None:
    """Refuse, before any computing, a format that the result cannot fill."""
    kind = kind_of(checked(result))
    others = ".csv" if kind.xvg is None else ".csv or .xvg"
    for ending in {path.suffix.lower() for path in paths}:
        if ending == ".xvg" and kind.xvg is None:
            raise DaskRDFError(f".xvg files are for curves; write this result as {others}")
        if ending in _POTENTIALS:
            if kind.potentials is None:
                raise DaskRDFError(f"{ending} files are for g(r); write this result as {others}")
            kind.potentials.check(result, ending)


def _jobs(result: xr.Dataset, path: Path, look: Look) -> Iterator[Job]:
    """Yield each file that a path stands for, and the function that writes it."""
    ending = path.suffix.lower()
    for axis in list(kind_of(result).axes)[1:] if ending == ".csv" else ():
        if drawable(result, axis):
            table = path.with_stem(f"{path.stem}-{axis}")
            yield table, partial(datasets.write_csv, result, axis=axis)
    curves = each_curve(result) if ending in (".dist", ".pot") else []
    if len(curves) < 2:
        yield path, partial(_WRITERS[ending], result, **({"look": look} if is_figure(path) else {}))
        return
    names = [re.sub(r"[^\w+.-]+", "_", label) for label, _ in curves]
    if len({name.casefold() for name in names}) < len(names):
        raise DaskRDFError(f"two pairs would share one {ending} file; rename their species")
    for name, (_, curve) in zip(names, curves, strict=True):
        yield path.with_stem(f"{path.stem}-{name}"), partial(_WRITERS[ending], curve)


def _write_netcdf(result: xr.Dataset, path: Path) -> None:
    path.write_bytes(datasets.netcdf_bytes(result))


def _write_potential(ending: str, result: xr.Dataset, path: Path) -> None:
    potentials = kind_of(result).potentials
    assert potentials is not None
    grid = engines.lammps_grid if ending == ".table" else None
    tables = [(label, potentials.table(curve, ending, grid)) for label, curve in each_curve(result)]
    if ending == ".table":
        engines.write_lammps([(label, t.curves, t.r, t.energies()) for label, t in tables], path)
    else:
        ((_, table),) = tables
        engines.write_votca(table.curves, path, table.energies() if ending == ".pot" else None)


def _late(module: str, function: str) -> Callable[..., None]:
    """Import a writer when it is called, so that other files need no Matplotlib or Bokeh."""
    return lambda *a, **k: getattr(import_module(module, __package__), function)(*a, **k)


_WRITERS: dict[str, Writer] = {
    ".zarr": datasets.write_zarr,
    ".nc": _write_netcdf,
    ".csv": datasets.write_csv,
    **dict.fromkeys(_FIGURES, _late("..plot", "write_figure")),
    ".html": _late(".report", "write_report"),
    ".xvg": lambda result, path: engines.write_xvg(each_curve(result), path),
    **{ending: partial(_write_potential, ending) for ending in _POTENTIALS},
}
