"""Find the role of each column of a table of particles, and the unit that its heading names."""

import re
from collections.abc import Mapping, Sequence

from ...errors import DaskRDFError

Columns = Mapping[str, str | None]  # the user's heading for each role; None or "" leaves it out

# Each role has groups of names, and takes the first group that matches a heading. Names within a
# group rank equally.
_NAMES = {
    "frame": (
        "frame frames framenumber frameindex frameid frameno slice",
        "imagenumber timepoint timestep step",
        "t time positiont",
    ),
    **{
        axis: (
            f"{axis} position{axis} pos{axis} {axis}position {axis}pos",
            f"{axis}m centroid{axis} {axis}centroid center{axis} centre{axis} locationcenter{axis}",
        )
        for axis in "xyz"
    },
    "type": ("type types species particletype celltype", "kind class", "channel ch"),
    "particle": ("particle particleid", "trackid track trajectory", "id"),
}
_SHORT = "nm|[uµμ]m|mm|px|pixels?|microns?"
_WITH_UNIT = (
    re.compile(r"(.*?)\s*[\[(]\s*(.*?)\s*[\])]"),
    re.compile(rf"(.*[xyz])[\s_/]*({_SHORT})", re.IGNORECASE),
)


def split_unit(heading: object) -> tuple[str, str]:
    """Split a heading into name and unit: "Position X [nm]" gives "positionx" and "nm"."""
    text = str(heading).strip()
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _WITH_UNIT)), None)
    name, unit = match.groups() if match else (text, "")
    return re.sub(r"[\W_]", "", name).casefold(), unit


def roles_of(headings: Sequence[object], columns: Columns) -> dict[str, list[int]]:
    """Return the indices of the columns that could have each role, for roles that have any."""
    names = [split_unit(heading)[0] for heading in headings]
    texts = [str(heading).strip() for heading in headings]
    taken = {str(heading).strip() for heading in columns.values()}
    roles = {}
    for role, groups in _NAMES.items():
        if role in columns:
            wanted = columns[role] not in (None, "") and str(columns[role]).strip()
            places = [i for i, text in enumerate(texts) if text == wanted]
        else:
            free = [(i, name) for i, name in enumerate(names) if texts[i] not in taken]
            by_group = ([i for i, name in free if name in group.split()] for group in groups)
            places = next(filter(None, by_group), [])
        if places:
            roles[role] = places
    return roles


def checked_roles(headings: Sequence[object], columns: Columns, name: str) -> dict[str, list[int]]:
    """Return `roles_of`, and refuse a table that lacks x, y or a column that the user named."""
    roles = roles_of(headings, columns)
    for role in [
        "x",
        "y",
        *(role for role, heading in columns.items() if heading not in (None, "")),
    ]:
        if role not in roles:
            lacking = repr(columns[role]) if role in columns else f"for {role}"
            among = ", ".join(repr(str(heading)[:30]) for heading in headings[:20])
            raise DaskRDFError(f"{name} has no column {lacking} among {among}; {name_it(role)}")
    return roles


def checked_columns(columns: object) -> Columns:
    if not isinstance(columns, Mapping) or not columns.keys() <= _NAMES.keys():
        raise DaskRDFError(
            f"columns cannot be {columns!r}; give a heading for any of {', '.join(_NAMES)}"
        )
    return columns


def name_it(role: str) -> str:
    """Return the advice on how to name the column of a role."""
    return f"say which it is with Source(..., columns={{{role!r}: ...}}) (--columns {role}=NAME)"
