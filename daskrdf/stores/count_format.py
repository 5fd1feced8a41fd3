"""The layout of the count store, which docs/reference/stores.md describes to others."""

import os
from numbers import Integral
from typing import Any

import numpy as np

from ..counts.blocks import SHARES
from ..counts.exposure import FORCE_INTERVALS, INTERVALS, TOTALS
from ..errors import DaskRDFError
from ..pairs.lattice import Lattice
from ..pairs.teams import FOLLOWED_SIZE, N_TEAMS, TABLE_SIZE
from .chunks import Column
from .location import Location

FORMAT = "daskrdf-counts"
VERSION = 3
# Files that identify a store whose metadata is lost.
MARKS = ("counts/zarr.json", "first_counts/zarr.json")
REMAKE_ADVICE = "count it again with overwrite (--overwrite)"
REPAIR_ADVICE = "run the same count again, which counts only what is lost"
PAIRS_PER_CHUNK = 8  # few files for many pairs, and little to skip when one pair is read
PARTS = 3  # floats that hold a total exactly: its value and two remainders

_EACH, _SHARE = ("pair", "block"), ("pair", "block", "share")
_UNITS = {"volume": "{volume}"} | {name: "1/{volume}" for name in TOTALS if "exposure" in name}
# The large arrays have a chunk for each block. All but "counts" are stored in the smallest integers
# that hold them.
LARGE = {
    "counts": Column((*_EACH, "r"), "int64", 0, "distances in each cell of the lattice"),
    "first_counts": Column((*_EACH, "r"), "int64", 0, "those of the block's first frame"),
    "teams": Column((*_SHARE, "entry"), "int64", 0, "distances by teams, in a share of the frames"),
    "followed": Column((*_EACH, "bin"), "int64", 0, "distances of followed molecules, by teams"),
}
# Each large array has a check: its sum along the last axis. That reveals a lost chunk, which plain
# xarray reads as zeros.
CHECKS = {"counts": "n_distances", "first_counts": "first_distances", "teams": "team_sums"}
CHECKS |= {"followed": "followed_sums"}
TABLES = {
    **{
        name: Column(_EACH, "float64", np.nan, f"Σ over frames of {what}", _UNITS.get(name))
        for name, what in TOTALS.items()
    },
    "remainders": Column((*_EACH, "total", "part"), "float64", np.nan, "what rounding took off"),
    "first_totals": Column((*_EACH, "total"), "float64", np.nan, "of the block's first frame"),
    "n_distances": Column(_EACH, "int64", -1, "Σ counts"),
    "first_distances": Column(_EACH, "int64", -1, "Σ first_counts"),
    "team_sums": Column(_SHARE, "int64", -1, "Σ teams"),
    "team_frames": Column(_SHARE, "int64", -1, "frames counted by teams"),
    "team_molecules": Column((*_SHARE, "side", "team"), "int64", -1, "Σ over those of molecules"),
    "followed_sums": Column(_EACH, "int64", -1, "Σ followed"),
    "followed_frames": Column(_EACH, "int64", -1, "frames in which molecules were followed"),
    "followed_molecules": Column((*_EACH, "team"), "int64", -1, "Σ over those of such molecules"),
    "team_share": Column(("pair",), "float64", np.nan, "the greatest share that was counted"),
    "width": Column(("block",), "float64", np.nan, "narrowest width of the box", "{length}"),
    "checksum": Column(("block",), "int64", -1, "CRC-32 of the last frame's positions and box"),
    "n_frames": Column(("block",), "int64", -1, "frames in the block"),
    "first_frame": Column(("block",), "int64", -1, "the trajectory's number for the first"),
    "last_frame": Column(("block",), "int64", -1, "the trajectory's number for the last"),
    "first_time": Column(("block",), "float64", np.nan, "time of the first", "{time}"),
    "last_time": Column(("block",), "float64", np.nan, "time of the last", "{time}"),
}
# A store may have one optional array, which its number of intervals identifies. Along the dimension
# "total", those intervals follow the totals.
FURTHER = {INTERVALS: "ideal", FORCE_INTERVALS: "pulls"}
OPTIONAL = {
    "ideal": Column((*_EACH, "interval"), "float64", np.nan, "distances if uncorrelated"),
    "pulls": Column((*_EACH, "interval"), "float64", np.nan, "Σ (F_j − F_i) · r̂ / 2"),
}
AXES = {
    "block": Column(("block",), "int64", -1, "block of consecutive frames"),
    "r": Column(("r",), "float64", np.nan, "middle of a cell of the lattice", "{length}"),
    "share": Column(("share",), "float64", np.nan, "share of the frames"),
}
COORDINATES = ("n_frames", "first_frame", "last_frame", "first_time", "last_time", "team_share")
COLUMNS = LARGE | TABLES | OPTIONAL
# Stores before version 3 lack these, and are read as if they held zeros.
FOLLOWED = ("followed", "followed_frames", "followed_molecules", "followed_sums")


def locate(store: str | os.PathLike[str], storage_options: dict[str, Any] | None) -> Location:
    return Location.of(store, storage_options, REMAKE_ADVICE)


def table_columns(attrs: Any) -> dict[str, Column]:
    """Return the small arrays of a store that has these attributes."""
    name = FURTHER.get(attrs.get("intervals"))
    return TABLES | ({} if name is None else {name: OPTIONAL[name]})


def lacks(attrs: Any, name: str) -> bool:
    """Return whether a store with these attributes is too old to have an array."""
    return name in FOLLOWED and attrs["format_version"] < 3


def zero_followed_arrays(**sizes: int) -> dict[str, np.ndarray]:
    """Return zeros for the `FOLLOWED` arrays, as views along ``pair`` and perhaps ``block``."""
    sizes |= {"bin": FOLLOWED_SIZE, "team": N_TEAMS}
    return {
        name: np.broadcast_to(np.int64(0), [sizes[d] for d in COLUMNS[name].dims if d in sizes])
        for name in FOLLOWED
    }


def fixed_sizes(lattice: Lattice, attrs: Any) -> dict[str, int]:
    """Return the sizes of the dimensions that users cannot select from."""
    sizes = {"r": lattice.size, "share": SHARES.size, "entry": TABLE_SIZE, "side": 2}
    sizes |= {"interval": attrs["intervals"]} if attrs.get("intervals") else {}
    return sizes | {
        "bin": FOLLOWED_SIZE,
        "team": N_TEAMS,
        "total": len(TOTALS) + sizes.get("interval", 0),
        "part": PARTS - 1,
    }


def check_version(attrs: Any, name: str) -> None:
    needed = {"complete", "fingerprint", "planned_frames", "r_max", "cells_per_length"}
    version = attrs.get("format_version")
    if isinstance(version, Integral) and int(version) > VERSION:
        raise DaskRDFError(
            f"{name} has format version {version} and this release reads up to {VERSION}; "
            "upgrade daskrdf"
        )
    if not isinstance(version, Integral) or not needed <= set(attrs):
        raise DaskRDFError(f"the metadata of {name} is damaged; {REMAKE_ADVICE}")


def check_finished(attrs: Any, name: str) -> None:
    check_version(attrs, name)
    if not attrs["complete"]:
        raise DaskRDFError(f"{name} is unfinished; run the same count again to resume it")
