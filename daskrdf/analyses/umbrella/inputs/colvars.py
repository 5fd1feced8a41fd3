"""Read the `.colvars.traj` of Colvars, with the configuration of its run.

A harmonic bias is ½ forceConstant ((x − centre) / width)², in the energy unit of the engine.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ....errors import DaskRDFError
from .restraints import Restraint, Run, by_value, chosen_term, lines_of, named_series, number_of

_FIXED = ("harmonicwalls", "linear", "histogramrestraint")
_CHANGING = ("abf", "metadynamics", "alb", "abmd", "opes_metad")
_KNOWN = ("colvar", "harmonic", "histogram", *_FIXED)
_SCRIPTED = ("scriptedcolvarforces", "scaledbiasingforce")
_SEVERAL_WORDS = ("colvars", "customfunction")  # keys whose value in braces can look like a block
_JACOBIANS = {"distance": "radial", "distancexy": "planar"}
_MOVING = ("targetcenters", "targetforceconstant", "decoupling", "lambdaschedule")
_PERIODIC = ("dihedral", "spinangle", "eulerphi", "eulerpsi", "polarphi")
_ANGLES = (*_PERIODIC, "angle", "dipoleangle", "orientationangle", "eulertheta", "polartheta")
_LENGTHS = ("distance", "distancez", "distancexy", "rmsd", "gyration")
_UNITS = {"real": ("kcal/mol", "Å"), "metal": ("eV", "Å"), "gromacs": ("kJ/mol", "nm")}
_NAME_LENGTH = 21  # characters of a name that the trajectory's header holds


class _Block(NamedTuple):
    """The keywords and the nested blocks within one pair of braces."""

    keys: dict[str, str]
    blocks: list[tuple[str, "_Block"]]

    def all(self, kind: str) -> list["_Block"]:
        return [block for name, block in self.blocks if name == kind]


def is_colvars(text: str) -> bool:
    return bool(re.search(r"(^|\s)colvar\s*\{", text, re.IGNORECASE))


def read_colvars(data: Path, path: Path, column: str | None) -> Run:
    """Read one window from its trajectory ``data`` and its configuration at ``path``."""
    top = _parse(path)
    variables = {
        block.keys.get("name", f"colvar{i + 1}"): block for i, block in enumerate(top.all("colvar"))
    }
    _check_biases(top, path)
    terms, on_vectors = [], []
    for block in top.all("harmonic"):
        names, centres = (_items(block.keys.get(key, "")) for key in ("colvars", "centers"))
        if len(names) != len(centres) or not set(names) <= set(variables):
            raise DaskRDFError(f"a harmonic in {path} needs known colvars, with a center for each")
        k = number_of(block.keys.get("forceconstant", "1"), f"forceConstant in {path}")
        for name, centre in zip(names, centres, strict=True):
            width = number_of(variables[name].keys.get("width", "1"), f"width in {path}")
            if not width > 0:
                raise DaskRDFError(f"the width of {name} in {path} is {width:g}; mend it")
            if centre.startswith("("):
                on_vectors.append(
                    f"the harmonic of {name} at {_canonical(centre)}, {k / width**2:.8g}"
                )
            else:
                at = number_of(centre, f"centers in {path}")
                terms.append((name, Restraint(at, k / width**2)))
    if on_vectors and not terms:
        raise DaskRDFError(f"{path} restrains only vectors; umbrella needs a scalar colvar")
    name, restraint, others = chosen_term(terms, column, path, "harmonic")
    variable = variables[name]
    if _is_set(variable, "extendedlagrangian"):
        raise DaskRDFError(f"the bias in {path} acts on an extended variable, not on {name} itself")
    others += on_vectors + list(_further_biases(top, variables))

    stated = top.keys.get("units", "").lower()
    energy, length = _UNITS.get(stated, (stated or None, None))
    plain = not {"customfunction", "scriptedfunction"} & set(variable.keys)
    kinds = {kind for kind, _ in variable.blocks} if plain else {""}
    unit = "°" if kinds <= set(_ANGLES) else length if kinds <= set(_LENGTHS) else None
    periods = [
        b.keys["period"] for b in (variable, *dict(variable.blocks).values()) if "period" in b.keys
    ]
    period = 360.0 if kinds <= set(_PERIODIC) else None
    if periods:
        period = number_of(periods[0], f"period in {path}")
    time, values = named_series(data, name[:_NAME_LENGTH])
    run = Run(time, values, restraint, name, unit, period or None, energy, None, tuple(others))
    lone = plain and len(variable.blocks) == 1 and "componentexp" not in variable.blocks[0][1].keys
    return run._replace(jacobian=_JACOBIANS.get(variable.blocks[0][0])) if lone else run


def _check_biases(top: _Block, path: Path) -> None:
    """Refuse a bias that changes with time, and an unknown block that could be a bias."""
    changing = [name for name, _ in top.blocks if name in _CHANGING]
    changing += [key for _, block in top.blocks for key in _MOVING if _is_set(block, key)]
    if changing:
        raise DaskRDFError(
            f"{path} has {changing[0]}, so its bias changes with time; give runs with fixed "
            "restraints"
        )
    unknown = [name for name, _ in top.blocks if name not in _KNOWN]
    blocks = [top, *(block for _, block in top.blocks)]
    unknown += [key for block in blocks for key in _SCRIPTED if _is_set(block, key)]
    if unknown:
        raise DaskRDFError(
            f"{path} has {unknown[0]}, which daskrdf does not know and which may bias the run; if "
            "it does not, give a copy of the configuration without it"
        )


def _further_biases(top: _Block, variables: dict[str, _Block]) -> Iterator[str]:
    """Describe the fixed biases that are not harmonic, with the widths that scale them."""
    for kind, block in top.blocks:
        if kind in _FIXED:
            keys = {k: v for k, v in block.keys.items() if not re.match("name$|output|write", k)}
            biased = (variables.get(name) for name in _items(keys.get("colvars", "")))
            keys["width"] = " ".join(colvar.keys.get("width", "1") for colvar in biased if colvar)
            yield f"{kind} ({', '.join(f'{k} {_canonical(v)}' for k, v in sorted(keys.items()))})"
    for name, block in variables.items():
        walls = (item for item in block.keys.items() if re.match("(low|upp)erwall", item[0]))
        yield from (f"{key} {_canonical(value)} of {name}" for key, value in walls)


def _items(value: str) -> list[str]:
    """Split a list, in which a vector is written in parentheses."""
    return re.findall(r"\([^()]*\)|\S+", value)


def _canonical(value: str) -> str:
    return " ".join(map(by_value, re.findall(r"[^\s,()]+", value)))


def _is_set(block: _Block, key: str) -> bool:
    return block.keys.get(key, "off").lower() not in ("off", "no", "false")


def _without_braces(match: re.Match[str]) -> str:
    """Remove the braces around a value. A block, which starts with a keyword, keeps them."""
    key, words = match[1], match[2].split()
    is_value = (
        key.lower() in _SEVERAL_WORDS or len(words) == 1 or (words and not words[0][0].isalpha())
    )
    return " ".join([key, *words]) + "\n" if is_value else match[0]


def _parse(path: Path) -> _Block:
    """Parse a configuration into nested blocks.

    A keyword takes the rest of its line, or what is in braces. Its case does not matter.
    """
    text = "\n".join(line for _, line in lines_of(path, "#"))
    text = re.sub(r"\b(\w+)\s*\{([^{}]*)\}", _without_braces, text)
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
