"""`save`: a result to files, by their endings, each whole or not at all."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import xarray as xr

from ...errors import DaskRDFError, one_line
from ...estimators.methods import from_text
from ...pipeline.results.fits import loaded, thermal_energy
from ...pipeline.results.pmf_core import continued_pmf
from ...pipeline.results.variables import FORMAT
from ...stores.atomic import check_name, staged
from ...stores.contents import check_replaceable
from ..labels import each_curve
from . import datasets as results
from . import engines
from .potentials import check_distance, write_potential

Writer = Callable[[xr.Dataset, Path], None]


def save(result: xr.Dataset, *paths: str | os.PathLike[str], overwrite: bool = False) -> list[Path]:
    """Compute a result once, and write it to each path in the format that its ending names.

    ===================== ==========================================================================
    ``.zarr``, ``.nc``    everything; xarray opens it again
    ``.csv``              the curves, a row for each label and point
    ``.png .svg .pdf``    g and the PMF with their bands
    ``.html``             a report that works offline
    ``.xvg``              g for GROMACS and Grace, in nm
    ``.dist``, ``.pot``   g and the PMF for VOTCA; with several pairs, a file ``NAME-PAIR`` for each
    ``.table``            the PMF for LAMMPS's ``pair_style table``, continued into the core
    ===================== ==========================================================================

    The last two rows are for `rdf`, and for `umbrella` along a distance. The totals of `scattering`
    on r go to a second table, ``NAME-r.csv``.

    Returns the files written. If one cannot be written, none is.
    """
    targets = check_targets(paths, overwrite)
    check_suitable(result, targets)
    result = loaded(result)
    if not each_curve(result) and {path.suffix.lower() for path in targets} - {
        ".zarr",
        ".nc",
        ".csv",
    }:
        raise DaskRDFError("the result holds no curve to draw or export; see its warnings")
    jobs = [job for path in targets for job in _jobs(result, path)]
    check_targets([path for path, _ in jobs], overwrite)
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


def _is_result(folder: Path) -> bool:
    if all((folder / name / "zarr.json").is_file() for name in ("fit", "fit_replicates")):
        return True  # even if its metadata is damaged
    with suppress(DaskRDFError):
        from ...stores.location import Location  # which imports Zarr

        group = Location.of(folder).group()
        return group is not None and group.attrs.get("format") == FORMAT
    return False


def check_suitable(result: xr.Dataset, paths: list[Path]) -> None:
    """Refuse, before any computing, a format that the result cannot fill."""
    for ending in {path.suffix.lower() for path in paths} & {".dist", ".pot", ".table"}:
        if result.attrs.get("kind") == "umbrella":
            check_distance(result, ending)
        elif "g" not in result.data_vars:
            raise DaskRDFError(f"{ending} files are for g(r); write this result as .csv or .xvg")
        if ending != ".dist":
            engines.energy_factor(result, "kJ/mol")


def _jobs(result: xr.Dataset, path: Path) -> Iterator[tuple[Path, Callable[[Path], None]]]:
    ending = path.suffix.lower()
    if ending == ".csv" and "total_g" in result.data_vars:
        yield path.with_stem(f"{path.stem}-r"), partial(results.write_csv, result, axis="r")
    if result.attrs.get("kind") == "umbrella" and ending in (".dist", ".pot", ".table"):
        yield path, partial(write_potential, result, ending)
        return
    curves = each_curve(result) if ending in (".dist", ".pot") else []
    if len(curves) < 2:
        yield path, partial(_WRITERS[ending], result)
        return
    names = [re.sub(r"[^\w+.-]+", "_", label) for label, _ in curves]
    if len({name.casefold() for name in names}) < len(names):
        raise DaskRDFError(f"two pairs would share one {ending} file; rename their species")
    for name, (_, one) in zip(names, curves, strict=True):
        yield path.with_stem(f"{path.stem}-{name}"), partial(_WRITERS[ending], one)


def _potential(one: xr.Dataset, r: np.ndarray) -> np.ndarray:
    curve = from_text(str(one["fit"].values[()]))
    return continued_pmf(curve, r, float(one.attrs["r_max"]), thermal_energy(one))


def _write_netcdf(result: xr.Dataset, path: Path) -> None:
    path.write_bytes(results.netcdf_bytes(result))


def _write_dist(result: xr.Dataset, path: Path) -> None:
    engines.write_votca(each_curve(result)[0][1], path)


def _write_pot(result: xr.Dataset, path: Path) -> None:
    one = each_curve(result)[0][1]
    engines.write_votca(one, path, _potential(one, one["r"].values))


def _write_table(result: xr.Dataset, path: Path) -> None:
    r = engines.lammps_grid(float(result.attrs["r_max"]))
    engines.write_lammps(
        [(name, one, r, _potential(one, r)) for name, one in each_curve(result)], path
    )


def _late(module: str, function: str) -> Writer:
    """Matplotlib and Bokeh are imported only for the files that need them."""
    return lambda result, path: getattr(import_module(module, __package__), function)(result, path)


_WRITERS: dict[str, Writer] = {
    ".zarr": results.write_zarr,
    ".nc": _write_netcdf,
    ".csv": results.write_csv,
    **dict.fromkeys((".png", ".svg", ".pdf"), _late("..plot", "write_figure")),
    ".html": _late(".report", "write_report"),
    ".xvg": lambda result, path: engines.write_xvg(each_curve(result), path),
    ".dist": _write_dist,
    ".pot": _write_pot,
    ".table": _write_table,
}
