"""The layout of the sample store, which docs/reference/stores.md describes to others."""

import os
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import DaskRDFError
from .chunks import Column
from .location import Location

FORMAT = "daskrdf-samples"
VERSION = 4
# Files that identify a store whose metadata is lost.
MARKS = ("distance/zarr.json", "count/zarr.json", "eligible/zarr.json")
REMAKE_ADVICE = (
    "extract it again with overwrite (--overwrite), or if it is at a URL delete it first"
)


COLUMNS = {
    "distance": Column(
        ("pair", "frame", "sample"), "float32", np.nan, "pair distance, NaN-padded", "{length}"
    ),
    "count": Column(("pair", "frame"), "int64", -1, "distances below r_max"),
    "eligible": Column(("pair", "frame"), "int64", -1, "pairs at any distance"),
    "n_a": Column(("pair", "frame"), "int64", -1, "particles of the first species"),
    "n_b": Column(("pair", "frame"), "int64", -1, "particles of the second species"),
    "volume": Column(("frame",), "float64", np.nan, "volume of the box", "{volume}"),
    "width": Column(("frame",), "float64", np.nan, "narrowest width of the box", "{length}"),
    "time": Column(("frame",), "float64", np.nan, "time of the frame", "{time}"),
    "checksum": Column(("frame",), "int64", -1, "CRC-32 of the positions and the box"),
}
# Stores of version 1 have none of these.
TEAM_COLUMNS = {
    "teams": Column(("pair", "frame", "sample"), "uint8", 255, "16 × A's team + B's team"),
    "molecules_a": Column(("pair", "frame"), "int64", -1, "molecules in the first species' teams"),
    "molecules_b": Column(("pair", "frame"), "int64", -1, "molecules in the second species' teams"),
}
# Stores before version 4 have neither of these.
FOLLOWED_COLUMNS = {
    "followed_teams": Column(
        ("pair", "frame", "sample"), "uint8", 255, "as teams, with 0 for a particle not followed"
    ),
    "followed": Column(("pair", "frame"), "int64", -1, "molecules that are followed"),
}
# Only a store of a shape or a surface has this.
IDEAL = {
    "ideal": Column(("pair", "interval", "frame"), "float32", np.nan, "distances if uncorrelated")
}


def columns_of(attrs: Any) -> dict[str, Column]:
    """Return the arrays of a store that has these attributes."""
    teams = TEAM_COLUMNS if attrs["format_version"] > 1 else {}
    followed = FOLLOWED_COLUMNS if attrs["format_version"] > 3 else {}
    return COLUMNS | teams | followed | (IDEAL if attrs.get("intervals") else {})


def has_samples(name: str) -> bool:
    """Return whether an array has a value for each distance.

    The others are tables, with frame as their last dimension.
    """
    return name in ("distance", "teams", "followed_teams")


def locate(store: str | os.PathLike[str], storage_options: dict[str, Any] | None) -> Location:
    return Location.of(store, storage_options, REMAKE_ADVICE)


def check_finished(attrs: Any, name: str) -> None:
    """Refuse anything but a complete store of a version that this release reads."""
    if attrs.get("format") != FORMAT:
        raise DaskRDFError(
            f"{name} does not hold daskrdf samples; give a store made by extract, "
            "or a selection from one that keeps its attributes"
        )
    if not isinstance(attrs.get("format_version"), Integral) or "complete" not in attrs:
        raise DaskRDFError(f"the metadata of {name} is damaged; {REMAKE_ADVICE}")
    if attrs["format_version"] > VERSION:
        raise DaskRDFError(
            f"{name} has format version {attrs['format_version']} and this release reads up to "
            f"{VERSION}; upgrade daskrdf"
        )
    if not attrs["complete"]:
        raise DaskRDFError(f"{name} is unfinished; run the same extract again to resume it")
