"""Write results for GROMACS, VOTCA and LAMMPS, each in the units of its program."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from ...analyses.registry import kind_of
from ...errors import DaskRDFError
from ...pipeline.results.conversions import energy_factor, nanometres
from ...units import ANGSTROMS, REDUCED_ENERGY
from ..labels import Curves

_LAMMPS_POINTS = 2000


def write_xvg(curves: Curves, path: Path) -> None:
    """Write the main curve, with a column for each label."""
    first = curves[0][1]
    kind = kind_of(first)
    assert kind.xvg is not None
    axes, name = kind.xvg(first), kind.curves[0]
    method = first.attrs.get("method", "counting")
    header = [
        f"# daskrdf {first.attrs['daskrdf_version']}, method {method}",
        f'@    title "{axes.title}"',
        f'@    xaxis  label "{_quotable(axes.x_label)}"',
        f'@    yaxis  label "{_quotable(axes.y_label)}"',
        "@TYPE xy",
        "@ legend on",
        *(f'@ s{i} legend "{_quotable(label)}"' for i, (label, _) in enumerate(curves)),
    ]
    columns = np.column_stack([axes.x, *(curve[name].values for _, curve in curves)])
    if axes.skips_missing:
        columns = columns[~np.isnan(columns[:, 1:]).all(axis=1)]
    _write(path, header, (" ".join(f"{value:17.10g}" for value in row) for row in columns))


def write_votca(curve: xr.Dataset, path: Path, potential: np.ndarray | None = None) -> None:
    """Write rows of r in nm, value, error and flag: g, or a potential in kJ/mol.

    The flag is ``i`` where the value was sampled, and ``o`` where it is a continuation.
    """
    x, unit = nanometres(curve["r"])
    values, errors, flags, what = curve["g"].values, curve["g_err"].values, "i" * x.size, "g"
    if potential is not None:
        factor, energy = energy_factor(curve["pmf"], "kJ/mol")
        values, errors, what = (
            potential * factor,
            curve["pmf_err"].values * factor,
            f"-kT ln g ({energy})",
        )
        sampled = np.isclose(potential, curve["pmf"].values)
        flags, errors = "".join(np.where(sampled, "i", "o")), np.where(sampled, errors, 0)
    rows = zip(x, values, np.nan_to_num(errors), flags, strict=True)
    header = [f"# r ({unit}), {what}, standard error, flag"]
    _write(
        path,
        header,
        (f"{r:.10g} {value:.10g} {error:.10g} {flag}" for r, value, error, flag in rows),
    )


def lammps_grid(r_max: float) -> np.ndarray:
    return np.linspace(0, r_max, _LAMMPS_POINTS + 1)[1:]


def write_lammps(tables: list[tuple[str, xr.Dataset, np.ndarray, np.ndarray]], path: Path) -> None:
    """Write a section of ``pair_style table`` for each (label, result, even r, potential).

    The force is the central difference of the energies, so it is consistent with them as written.
    """
    first = tables[0][1]
    style, wanted = ("metal", "eV") if first["pmf"].attrs["units"] == "eV" else ("real", "kcal/mol")
    factor, energy = energy_factor(first["pmf"], wanted)
    length = first["r"].attrs["units"]
    if (energy == REDUCED_ENERGY) == (length in ANGSTROMS):
        raise DaskRDFError("a LAMMPS table needs both lengths and energies reduced, or neither")
    style = "lj" if energy == REDUCED_ENERGY else style
    keywords = [re.sub(r"[^\w+.-]", "_", label, flags=re.ASCII) for label, *_ in tables]
    if len(set(keywords)) < len(keywords):
        raise DaskRDFError(
            "two pairs would have the same keyword in a LAMMPS table; rename species"
        )
    lines = []
    for keyword, (_, _, r, potential) in zip(keywords, tables, strict=True):
        r, potential = r * ANGSTROMS.get(length, 1), potential * factor
        force = -np.gradient(potential, r[1] - r[0], edge_order=2)
        lines += ["", keyword, f"N {r.size} R {r[0]:.15g} {r[-1]:.15g}", ""]
        lines += [f"{i + 1} {r[i]:.15g} {potential[i]:.15g} {force[i]:.15g}" for i in range(r.size)]
    _write(
        path, [f"# UNITS: {style} COMMENT: potential of mean force, -kT ln g, from daskrdf"], lines
    )


def _quotable(text: str) -> str:
    """Make text safe for Grace, whose strings hold no quote, line end or plain backslash."""
    return " ".join(text.split()).replace('"', "'").replace("\\", "/")


def _write(path: Path, header: list[str], rows: Iterable[str]) -> None:
    path.write_text("\n".join([*header, *rows, ""]), encoding="utf-8")
