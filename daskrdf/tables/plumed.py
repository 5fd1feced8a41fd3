"""PLUMED's `COLVAR`, with the input of its run.

A RESTRAINT is ½ KAPPA (x − AT)² + SLOPE (x − AT), in kJ/mol unless UNITS says otherwise.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import DaskRDFError
from .restraints import Restraint, Run, chosen_term, header_of, lines_of, number_of, series_of

_FIXED = ("UPPER_WALLS", "LOWER_WALLS", "BIASVALUE", "EXTERNAL", "FUNNEL")
_CHANGING = re.compile(r"MOVINGRESTRAINT|ABMD|(PB)?METAD|OPES_.*|EXTENDED_LAGRANGIAN|DRR|VES_LIN.*")
_ENERGIES = {"kj/mol": "kJ/mol", "kcal/mol": "kcal/mol", "ev": "eV"}
_PI = re.compile(r"([-+]?)(?:([\d.]+)\*?)?pi(?:\*([\d.]+))?(?:/(0*[1-9][\d.]*))?", re.IGNORECASE)
_DEEPEST = 8  # files that include one another


class _Action(NamedTuple):
    name: str
    keys: dict[str, str]


def is_plumed(text: str) -> bool:
    return bool(re.search(r"(^|\s)(\w*RESTRAINT|PRINT|INCLUDE)\s+(\.\.\.|[A-Z]+=)", text))


def read_plumed(data: Path, path: Path, column: str | None) -> Run:
    actions = list(_actions(path, _DEEPEST))
    if changing := [action.name for action in actions if _CHANGING.fullmatch(action.name)]:
        raise DaskRDFError(f"{path} has {changing[0]}, which is no fixed bias; give umbrella runs")
    terms = [
        term for one in actions if one.name == "RESTRAINT" for term in _terms(one.keys, data, path)
    ]
    name, restraint, others = chosen_term(terms, column, path, "RESTRAINT")
    others += [
        " ".join([one.name, *(f"{k}={v}" for k, v in one.keys.items() if k != "LABEL")])
        for one in actions
        if one.name in _FIXED
    ]

    units = next((action.keys for action in actions if action.name == "UNITS"), {})
    energy = "reduced" if "NATURAL" in units else units.get("ENERGY", "kj/mol")
    length = {"nm": "nm", "A": "Å"}.get(units.get("LENGTH", "" if "NATURAL" in units else "nm"))
    made_by = next((one.name for one in actions if one.keys.get("LABEL") == name.split(".")[0]), "")
    unit = {"DISTANCE": length, "TORSION": "rad", "ANGLE": "rad"}.get(made_by)
    stated = dict(line.split()[2:4] for line in header_of(data) if re.match(r"#! SET \S+ \S", line))
    ends = [
        _number(stated[key], data) for end in ("min", "max") if (key := f"{end}_{name}") in stated
    ]
    period = ends[1] - ends[0] if len(ends) == 2 else 2 * math.pi if made_by == "TORSION" else None
    time, values = series_of(data, name)
    energy = _ENERGIES.get(energy.lower(), energy)
    return Run(time, values, restraint, name, unit, period, energy, None, tuple(others))


def _actions(path: Path, depth: int) -> Iterator[_Action]:
    words: list[str] = []
    continued = False
    for _, line in lines_of(path, "#"):
        own = re.findall(r"(?:[^\s{]|\{(?:[^{}]|\{[^{}]*\})*\})+", line) or [line]
        if continued and own[0] == "...":
            continued = False
        else:
            continued = continued or own[-1] == "..."
            words += own[: -1 if own[-1] == "..." else None]
        if continued or not words:
            continue
        if words[0].endswith(":") and words[1:]:
            words = [*words[1:], f"LABEL={words[0][:-1]}"]
        pairs = (word.partition("=") for word in words[1:])
        action, words = _Action(words[0].upper(), {k.upper(): v for k, _, v in pairs}), []
        if action.name == "ENDPLUMED":
            return
        if action.name != "INCLUDE":
            yield action
        elif depth:
            yield from _actions(path.parent / action.keys.get("FILE", ""), depth - 1)
        else:
            raise DaskRDFError(f"{path} includes itself; mend its INCLUDE")
    if continued:
        raise DaskRDFError(f"{path} ends within an action; close it with ...")


def _terms(keys: dict[str, str], data: Path, path: Path) -> Iterator[tuple[str, Restraint]]:
    names = _items(keys.get("ARG", ""))
    columns = [
        [_number(item, path) for item in _items(_of_replica(keys[key], data, path))]
        if key in keys
        else [0.0] * len(names) * (key != "AT")
        for key in ("AT", "KAPPA", "SLOPE")
    ]
    if any(len(own) != len(names) for own in columns):
        raise DaskRDFError(f"a RESTRAINT in {path} needs one AT and KAPPA for each ARG; mend it")
    for name, centre, spring, slope in zip(names, *columns, strict=True):
        yield name, Restraint(centre, spring, slope)


def _of_replica(value: str, data: Path, path: Path) -> str:
    """PLUMED puts a replica's number into the names of its files."""
    if not value.startswith("@replicas:"):
        return value
    listed = re.sub(r"^\{(.*)\}$", r"\1", value.removeprefix("@replicas:"))
    values = re.findall(r"\{[^{}]*\}|[^\s,{}]+", listed)
    number = re.findall(r"\.(\d{1,6})(?=\.|$)", data.name)
    if not number or int(number[-1]) >= len(values):
        raise DaskRDFError(
            f"{path} has {len(values)} replicas, and the name of {data} does not say which it is; "
            "keep PLUMED's names, such as COLVAR.0"
        )
    return str(values[int(number[-1])])


def _items(value: str) -> list[str]:
    return re.findall(r"[^\s,{}]+", value)


def _number(text: str, path: Path) -> float:
    what = f"a value in {path}"
    if found := _PI.fullmatch(text):
        before, after, below = (number_of(own or "1", what) for own in found.groups()[1:])
        return (-1 if found[1] == "-" else 1) * math.pi * before * after / below
    return number_of(text, what)
