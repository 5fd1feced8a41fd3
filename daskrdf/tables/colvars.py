"""The `.colvars.traj` of Colvars, with the configuration of its run.

A harmonic bias is ½ forceConstant ((x − centre) / width)², in the energy unit of the engine.
"""

import re
from pathlib import Path
from typing import NamedTuple

from ..errors import DaskRDFError
from .restraints import Restraint, Run, chosen_term, lines_of, number_of, series_of

_FIXED = ("harmonicwalls", "linear", "histogramrestraint")
_CHANGING = ("abf", "metadynamics", "alb", "abmd", "opes_metad")
_MOVING = ("targetcenters", "targetforceconstant", "decoupling", "lambdaschedule")
_ROUND = ("dihedral", "spinangle", "eulerphi", "eulerpsi", "polarphi")
_ANGLES = (*_ROUND, "angle", "dipoleangle", "orientationangle", "eulertheta", "polartheta")
_LENGTHS = ("distance", "distancez", "distancexy", "rmsd", "gyration")
_UNITS = {"real": ("kcal/mol", "Å"), "metal": ("eV", "Å"), "gromacs": ("kJ/mol", "nm")}
_NAME = 21  # characters of a name that the trajectory's header holds


class _Block(NamedTuple):
    keys: dict[str, str]
    blocks: list[tuple[str, "_Block"]]

    def all(self, kind: str) -> list["_Block"]:
        return [block for name, block in self.blocks if name == kind]


def is_colvars(text: str) -> bool:
    return bool(re.search(r"(^|\s)colvar\s*\{", text, re.IGNORECASE))


def read_colvars(data: Path, path: Path, column: str | None) -> Run:
    top = _parse(path)
    variables = {
        block.keys.get("name", f"colvar{i + 1}"): block for i, block in enumerate(top.all("colvar"))
    }
    changing = [name for name, _ in top.blocks if name in _CHANGING]
    changing += [key for _, block in top.blocks for key in _MOVING if _is_set(block, key)]
    if changing:
        raise DaskRDFError(f"{path} has {changing[0]}, so its bias changes; give umbrella runs")
    terms = []
    for block in top.all("harmonic"):
        names, centres = (block.keys.get(key, "").split() for key in ("colvars", "centers"))
        if len(names) != len(centres) or not set(names) <= set(variables):
            raise DaskRDFError(f"a harmonic in {path} needs known colvars, with a center for each")
        k = number_of(block.keys.get("forceconstant", "1"), f"forceConstant in {path}")
        for name, centre in zip(names, centres, strict=True):
            width = number_of(variables[name].keys.get("width", "1"), f"width in {path}")
            if not width > 0:
                raise DaskRDFError(f"the width of {name} in {path} is {width:g}; mend it")
            terms.append((name, Restraint(number_of(centre, f"centers in {path}"), k / width**2)))
    name, restraint, others = chosen_term(terms, column, path, "harmonic")
    variable = variables[name]
    if _is_set(variable, "extendedlagrangian"):
        raise DaskRDFError(f"the bias in {path} acts on an extended variable, not on {name} itself")
    others += [
        f"{kind} ({', '.join(f'{k} {v}' for k, v in block.keys.items() if k != 'name')})"
        for kind, block in top.blocks
        if kind in _FIXED
    ]
    others += [f"{k} {v}" for k, v in variable.keys.items() if re.match("(low|upp)erwall", k)]

    stated = top.keys.get("units", "").lower()
    energy, length = _UNITS.get(stated, (stated or None, None))
    plain = not {"customfunction", "scriptedfunction"} & set(variable.keys)
    kinds = {kind for kind, _ in variable.blocks} if plain else {""}
    unit = "°" if kinds <= set(_ANGLES) else length if kinds <= set(_LENGTHS) else None
    periods = [
        b.keys["period"] for b in (variable, *dict(variable.blocks).values()) if "period" in b.keys
    ]
    period = (
        number_of(periods[0], f"period in {path}") if periods else 360.0 * (kinds <= set(_ROUND))
    )
    time, values = series_of(data, name[:_NAME])
    return Run(time, values, restraint, name, unit, period or None, energy, None, tuple(others))


def _is_set(block: _Block, key: str) -> bool:
    return block.keys.get(key, "off").lower() not in ("off", "no", "false")


def _parse(path: Path) -> _Block:
    """A keyword takes the rest of its line, or what is in braces. Its case does not matter."""
    text = "\n".join(line for _, line in lines_of(path, "#"))
    lists = r"(?i)\b(colvars|centers|targetcenters)\s*\{([^{}]*)\}"
    text = re.sub(lists, lambda found: " ".join([found[1], *found[2].split()]) + "\n", text)
    stack, key = [_Block({}, [])], ""
    for part in re.findall(r"[{}]|[^{}\s][^{}\n]*", text):
        if part == "{":
            stack[-1].keys.pop(key, None)
            stack[-1].blocks.append((key, block := _Block({}, [])))
            stack.append(block)
        elif part == "}":
            stack.pop()
            if not stack:
                break
            key = ""
        else:
            word, *value = part.split()
            stack[-1].keys[key := word.lower()] = " ".join(value)
    if len(stack) != 1:
        raise DaskRDFError(f"the braces in {path} do not match; mend them")
    return stack[0]
