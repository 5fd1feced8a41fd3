"""Results in the formats of GROMACS, VOTCA and LAMMPS, each in the units of its program."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from ...analyses.registry import kind_of
from ...errors import DaskRDFError
from ...units import ANGSTROMS, KJ_PER_MOL, REDUCED_ENERGY, REDUCED_LENGTH

_LAMMPS_POINTS = 2000
# Grace knows no UTF-8.
_IN_ASCII = {"°": "degrees", "Å": "Angstrom", "1/Å": "1/Angstrom", "1/σ": "reduced"}
Labelled = list[tuple[str, xr.Dataset]]  # each curve's label, and the result selected for it


def write_xvg(curves: Labelled, path: Path) -> None:
    """g, a column for each pair, against r in nm; or the main curve of another result."""
    first = curves[0][1]
    if "g" in first.data_vars:
        x, unit = _nanometres(first)
        title, axes, name = "Radial distribution", (f"r ({unit})", "g(r)"), "g"
    else:
        kind = kind_of(first)
        x, name, about = first[kind.axis].values, kind.curves[0], first[kind.axis].attrs
        unit = str(about.get("units", "")) * ("kind" in first.attrs)
        unit = _IN_ASCII.get(unit, unit)
        across = about["long_name"] + f" ({unit})" * bool(unit)
        title, axes = kind.title, (across, "S(q)" if name == "s" else "p")
        if name == "free_energy":
            energy = first[name].attrs["units"].replace(REDUCED_ENERGY, "reduced")
            axes = across, f"free energy ({energy})"
    method = first.attrs.get("method", "counting")
    header = [
        f"# daskrdf {first.attrs['daskrdf_version']}, method {method}",
        f'@    title "{title}"',
        f'@    xaxis  label "{_quotable(axes[0])}"',
        f'@    yaxis  label "{axes[1]}"',
        "@TYPE xy",
        "@ legend on",
        *(f'@ s{i} legend "{_quotable(label)}"' for i, (label, _) in enumerate(curves)),
    ]
    columns = np.column_stack([x, *(one[name].values for _, one in curves)])
    columns = columns[~np.isnan(columns[:, 1:]).all(axis=1)] if name == "free_energy" else columns
    _write(path, header, (" ".join(f"{value:17.10g}" for value in row) for row in columns))


def write_votca(one: xr.Dataset, path: Path, potential: np.ndarray | None = None) -> None:
    """Rows of r in nm, value, error and flag: g, or a potential in kJ/mol.

    The flag is ``i`` where the value was sampled, and ``o`` where it is a continuation.
    """
    x, unit = _nanometres(one)
    values, errors, flags, what = one["g"].values, one["g_err"].values, "i" * x.size, "g"
    if potential is not None:
        factor, energy = energy_factor(one, "kJ/mol")
        values, errors, what = (
            potential * factor,
            one["pmf_err"].values * factor,
            f"-kT ln g ({energy})",
        )
        sampled = np.isclose(potential, one["pmf"].values)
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
    """A section of ``pair_style table`` for each (label, result, even r, potential).

    The force is the central difference of the energies, so it is consistent with them as written.
    """
    first = tables[0][1]
    style, wanted = ("metal", "eV") if first["pmf"].attrs["units"] == "eV" else ("real", "kcal/mol")
    factor, energy = energy_factor(first, wanted)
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


def energy_factor(one: xr.Dataset, wanted: str) -> tuple[float, str]:
    """To the wanted unit, or none for reduced energies."""
    unit = one["pmf" if "pmf" in one.data_vars else "free_energy"].attrs["units"]
    if unit == REDUCED_ENERGY:
        return 1.0, unit
    if unit not in KJ_PER_MOL:
        raise DaskRDFError(
            "a potential table needs energies, not multiples of kT; give a temperature"
        )
    return KJ_PER_MOL[unit] / KJ_PER_MOL[wanted], wanted


def _nanometres(one: xr.Dataset) -> tuple[np.ndarray, str]:
    unit = one["r"].attrs["units"]
    if unit not in ANGSTROMS:
        return one["r"].values, "reduced" if unit == REDUCED_LENGTH else unit
    return one["r"].values * ANGSTROMS[unit] / ANGSTROMS["nm"], "nm"


def _quotable(text: str) -> str:
    """Grace has no way to put a quote or a line end into a string, and \\ starts a command."""
    return " ".join(text.split()).replace('"', "'").replace("\\", "/")


def _write(path: Path, header: list[str], rows: Iterable[str]) -> None:
    path.write_text("\n".join([*header, *rows, ""]), encoding="utf-8")
