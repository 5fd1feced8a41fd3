"""Read LAMMPS data files, which hold one frame with its molecules and bonds."""

import re
from pathlib import Path

import numpy as np

from ....errors import DaskRDFError
from ....text.decoding import text_lines
from ....text.lines import Lines, atom_count, is_number
from ...frame import Frame, Labels, box_vectors, by_id
from ...trajectory import Hints, Trajectory
from .conventions import tilted, units_of

# The columns of each atom style, as read_data takes them. Three image flags may follow.
_COMMON = {
    "atomic": "id type x y z",
    "charge": "id type q x y z",
    "molecular": "id mol type x y z",
    "full": "id mol type q x y z",
    "sphere": "id type diameter density x y z",
}
_STYLES = _COMMON | {
    "dipole": "id type q x y z mux muy muz",
    "spin": "id type x y z spx spy spz sp",
    **dict.fromkeys(("angle", "bond"), _COMMON["molecular"]),
    **dict.fromkeys(("body", "edpd", "ellipsoid", "peri"), "id type - - x y z"),
    **dict.fromkeys(("dpd", "mdpd"), "id type - x y z"),
    **dict.fromkeys(("bpm/sphere", "line", "tri"), "id mol type - - x y z"),
    "electron": "id type q - - x y z",
    "sph": "id type - - - x y z",
    "hybrid": "id type x y z …",
}
_LABELS = {
    "id": ("ids", int),
    "mol": ("resids", int),
    "type": ("types", str),
    "q": ("charges", float),
}
_SYNONYMS = {"resid": "mol", "charge": "q"}  # MDAnalysis's names for the columns
_REMEDY = "name its style, or its columns as in 'id mol type x y z', with atom_style (--atom-style)"


def read_data(path: Path, hints: Hints) -> Trajectory:
    lines = Lines.of(path)
    header, sections, remarks = _sections(lines)
    if "atoms" not in header or "Atoms" not in sections:
        raise ValueError("it has no number of atoms in its header, or no section Atoms")
    for name, key in (("Atoms", "atoms"), ("Bonds", "bonds")):
        n_stated = (
            atom_count(header[key].words(0)[0], f"line {header[key].places[0]}")
            if key in header
            else 0
        )
        if (n_rows := len(sections.get(name, ()))) != n_stated:
            raise ValueError(
                f"its header counts {n_stated} {key}, and its section {name} has {n_rows}"
            )
    names = _by_type(sections.get("Atom Type Labels"), str)
    n_types = int(header["atom types"].numbers(0, 1)[0]) if "atom types" in header else 2**31
    style = hints.atom_style or _STYLES.get(re.sub(r"/(kk|omp|gpu).*", "", remarks["Atoms"]))
    bonded = "Bonds" in sections
    positions, labels = by_id(*_atoms(sections["Atoms"], style, n_types, names, bonded, path))
    if (np.diff(labels["ids"]) == 0).any():
        if labels["ids"].any():  # all are 0 where the script has turned ids off
            raise ValueError(
                f"two atoms have the id {labels['ids'][np.diff(labels['ids']).argmin()]}"
            )
        del labels["ids"]

    distinct, kind = np.unique(labels["types"], return_inverse=True)
    numbers = {name: number for number, name in names.items()}
    kinds = [numbers.get(name, name) for name in distinct.tolist()]
    labels["type_indices"] = np.array(kinds, int)[kind]
    labels["types"] = np.array([names.get(number, number) for number in kinds])[kind]
    if masses := _by_type(sections.get("Masses"), float):
        labels["masses"] = np.array(
            [masses.get(k, masses.get(names.get(k, ""), 0.0)) for k in kinds]
        )[kind]
    if bonded:
        labels["bonds"] = _bonds(sections["Bonds"], labels["ids"])
    unit, scale, _ = units_of(unit_style(path), path)
    box, origin = _box(header)
    frame = Frame(
        0, positions * scale, box_vectors(box * scale), np.nan, labels, origin * scale, unit=unit
    )
    return Trajectory.of(str(path), [frame])


def unit_style(path: Path) -> str | None:
    """Return the unit style that write_data puts into the title, if it is there."""
    said = re.search(r"\bunits = (\w+)", next(text_lines(path), ""))
    return said[1] if said else None


def _sections(lines: Lines) -> tuple[dict[str, Lines], dict[str, Lines], dict[str, str]]:
    """Return the header's lines by keyword, and each section's lines and its title's remark."""
    header: dict[str, Lines] = {}
    sections: dict[str, Lines] = {}
    remarks: dict[str, str] = {}
    texts: list[str] = []
    places: list[int] = []
    for place, line in zip(lines.places[1:], lines.texts[1:], strict=True):
        text, _, remark = line.partition("#")
        if not (text := text.strip()):
            continue
        if text[0].isupper() and not any(map(is_number, text.split())):
            if (title := " ".join(text.split())) in sections:
                raise ValueError(f"line {place} starts a second section {title}")
            texts, places = [], []
            sections[title], remarks[title] = Lines(texts, places), "".join(remark.split()[:1])
        elif sections:
            texts.append(text)
            places.append(place)
        else:
            key = " ".join(word for word in text.split() if word.isalpha())
            if not key or not is_number(text.split()[0]) or key in header:
                raise ValueError(f"line {place} is {text[:60]!r}, which no header has")
            header[key] = Lines([text], [place])
    return header, sections, remarks


def _by_type(section: Lines | None, kind: type) -> dict:
    if section is None:
        return {}
    keys, values = section.table({0: str, 1: kind}, ragged=True)
    return dict(zip(keys.tolist(), values.tolist(), strict=True))


def _atoms(
    rows: Lines, style: str | None, n_types: int, names: dict, bonded: bool, path: Path
) -> tuple[np.ndarray, Labels]:
    """Parse the section Atoms. With no style named, its columns must fit just one common style."""
    if style is not None:
        columns = [_SYNONYMS.get(word, word) for word in _STYLES.get(style, style).split()]
        if not {"id", "type", "x", "y", "z"} <= set(columns):
            raise DaskRDFError(f"the atom style {style!r} is not known; {_REMEDY}")
        try:
            return _read_as(rows, columns, n_types, names)
        except ValueError as error:
            raise DaskRDFError(
                f"the atoms of {path} are not {style!r} ({error}); {_REMEDY}"
            ) from error
    fitting, problems = {}, []
    for name, layout in _COMMON.items():
        if len(rows.words(0)) - len(layout.split()) in (0, 3) and ("mol" in layout or not bonded):
            try:
                fitting[name] = _read_as(rows, layout.split(), n_types, names)
            except ValueError as error:
                problems.append(f"as {name}, {error}")
    using_all = {
        n: atoms for n, atoms in fitting.items() if np.unique(atoms[1]["types"]).size == n_types
    }
    if not fitting:
        why = "; ".join(problems) or f"line {rows.places[0]} has {len(rows.words(0))} fields"
        raise DaskRDFError(f"the atoms of {path} are in no common style ({why}); {_REMEDY}")
    first, *others = (using_all or fitting).values()
    if any(
        (x != first[0]).any() or (labels["types"] != first[1]["types"]).any()
        for x, labels in others
    ):
        raise DaskRDFError(f"the atoms of {path} could be {' or '.join(fitting)}; {_REMEDY}")
    return first


def _read_as(
    rows: Lines, columns: list[str], n_types: int, names: dict
) -> tuple[np.ndarray, Labels]:
    """Parse the section Atoms with these columns, and raise ValueError if they do not fit."""
    width = len(rows.words(0))
    if columns[-1] != "…" and width - len(columns) not in (0, 3):
        raise rows.error(0, f"has {width} fields")
    kinds = {name: kind for name, (_, kind) in _LABELS.items()} | dict.fromkeys(
        ("x", "y", "z", "density"), float
    )
    wanted = {i: kinds[name] for i, name in enumerate(columns) if name in kinds}
    if columns[-1] != "…":
        wanted |= dict.fromkeys(range(len(columns), width), int)
    table = dict(
        zip((columns[i] for i in wanted if i < len(columns)), rows.table(wanted), strict=False)
    )
    for name in np.unique(table["type"]).tolist():
        if name not in names.values() and not (name.isdecimal() and 1 <= int(name) <= n_types):
            row = int(np.argmax(table["type"] == name))
            raise rows.error(row, f"has {name[:40]!r} where one of the atom types belongs")
    if (table.get("density", np.ones(1)) <= 0).any():
        raise ValueError("a density is not above 0")
    labels = {label: table[name] for name, (label, _) in _LABELS.items() if name in table}
    return np.column_stack([table[axis] for axis in "xyz"]), labels


def _bonds(rows: Lines, ids: np.ndarray) -> np.ndarray:
    """Return the bonds as pairs of indices into the sorted ``ids``."""
    ends = np.column_stack(rows.table({2: int, 3: int}))
    bonds = np.minimum(np.searchsorted(ids, ends), ids.size - 1)
    if (wrong := (ids[bonds] != ends).any(axis=1)).any():
        raise rows.error(int(wrong.argmax()), "bonds an atom that the file does not have")
    return bonds


def _box(header: dict[str, Lines]) -> tuple[np.ndarray, np.ndarray]:
    """Return the box's vectors and its origin."""

    def numbers(key: str, n: int, default: list[float] | None = None) -> np.ndarray:
        if key not in header and default is None:
            raise ValueError(f"its header has no line {key!r}")
        return header[key].numbers(0, n) if key in header else np.array(default)

    known = r"[xyz]lo [xyz]hi|xy xz yz|[abc]vec|abc origin"
    for key, line in header.items():
        if not re.fullmatch(known, key) and len(line.words(0)) - len(key.split()) > 1:
            raise line.error(0, f"is {line.texts[0][:60]!r}, which no header has")
    if "avec" in header:
        vectors = [numbers("avec", 3), numbers("bvec", 3), numbers("cvec", 3, [0, 0, 1])]
        return np.array(vectors), numbers("abc origin", 3, [0, 0, 0])
    low, high = np.transpose(
        [numbers("xlo xhi", 2), numbers("ylo yhi", 2), numbers("zlo zhi", 2, [-0.5, 0.5])]
    )
    return tilted(high - low, numbers("xy xz yz", 3, [0, 0, 0])), low
