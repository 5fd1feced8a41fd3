"""Read PLUMED's `COLVAR`, with the input of its run.

A RESTRAINT is ½ KAPPA (x − AT)² + SLOPE (x − AT), in kJ/mol unless UNITS says otherwise.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from scipy import constants

from ....errors import DaskRDFError
from ....units import KJ_PER_MOL
from .arithmetic import value_of
from .plumed_input import Action, items, read_actions
from .restraints import Restraint, Run, by_value, chosen_term, header_of, named_series

_FIXED = ("UPPER_WALLS", "LOWER_WALLS", "UWALLS", "LWALLS", "BIASVALUE", "EXTERNAL", "FUNNEL")
_CHANGING = re.compile(
    r"MOVINGRESTRAINT|ABMD|(PB)?METAD|OPES_.*|EXTENDED_LAGRANGIAN|DRR|VES_LIN.*|MAXENT|CALIBER"
    r"|METAINFERENCE|RESCALE"
)
# The actions of PLUMED 2.9 that take the values of others, and exert no force of their own.
_PASSIVE = re.compile(
    r"(PRINT|DUMP|REWEIGHT_|WHAM_|FUNC|COLLECT|SELECT|LANDMARK_|MCOLV_|MFILTER_|MTRANSFORM_).*"
    r"|COMBINE|CUSTOM|MATHEVAL|PIECEWISE|SORT|STATS|(LOCAL)?ENSEMBLE|HISTOGRAM|AVERAGE|TARGET"
    r"|COMMITTOR|UPDATE_IF|AROUND|CAVITY|IN(CYLINDER|ENVELOPE|SPHERE)|TETRAHEDRALPORE"
    r"|(CENTER_OF_MULTICOLVAR|DISTANCE_FROM_CONTOUR|MULTICOLVARDENS|EUCLIDEAN_DISSIMILARITIES)"
    r"|CS2BACKBONE|EMMI|JCOUPLING|NOE|PCS|PRE|RDC|SA[NX]S|PCAVARS|OUTPUT_.*"
)
_ENERGIES = {"kj/mol": "kJ/mol", "kcal/mol": "kcal/mol", "ev": "eV"}
_KJ_PER_MOL = {"j/mol": 0.001, "ha": constants.value("Hartree energy in eV") * KJ_PER_MOL["eV"]}
_LENGTHS = {"nm": "nm", "1": "nm", "A": "Å", "0.1": "Å", "um": "µm", "Bohr": "bohr"}


def read_plumed(data: Path, path: Path, column: str | None) -> Run:
    """Read one window from its `COLVAR` file ``data`` and its input at ``path``."""
    actions = read_actions(path, data)
    _check_biases(actions, path)
    terms = [
        term
        for action in actions
        if action.name == "RESTRAINT"
        for term in _terms(action.keys, path)
    ]
    name, restraint, others = chosen_term(terms, column, path, "RESTRAINT")
    _check_printed(actions, name, path)
    labelled = {action.label: action for action in actions}
    fixed = [action for action in actions if action.name in _FIXED]
    biased = [item for action in fixed for item in action.arguments] + [
        argument for argument, _ in terms
    ]
    functions = _functions([item for item in biased if item != name], labelled)
    others += [_in_words(action) for action in fixed + functions]

    units = {action.name: action.keys for action in actions}.get(
        "UNITS", {}
    )  # each replaces the last
    made_by = labelled.get(name.split(".")[0], Action("", {}))
    kind = "" if "COSINE" in made_by.keys or "SCALED_COMPONENTS" in made_by.keys else made_by.name
    time, values = named_series(data, name)
    energy_unit, energy_size = _energy(units, path)
    return Run(
        time,
        values,
        restraint,
        name,
        {"DISTANCE": _length(units), "TORSION": "rad", "ANGLE": "rad"}.get(kind),
        _period(data, name) or (2 * math.pi if kind == "TORSION" else None),
        energy_unit,
        others=tuple(others),
        energy_size=energy_size,
        jacobian="radial" if kind == "DISTANCE" and "." not in name else None,
    )


def _check_biases(actions: list[Action], path: Path) -> None:
    """Refuse a bias that changes, and an unknown action that could be a bias.

    An unknown action that takes values is a mere function if a known bias takes its own in turn.
    """
    labelled, known = {action.label: action for action in actions}, ("RESTRAINT", *_FIXED)
    biased = [item for action in actions if action.name in known for item in action.arguments]
    functions = _functions(biased, labelled)
    energies = {item for action in actions for item in action.arguments if item.endswith(".bias")}
    for action in actions:
        if _CHANGING.fullmatch(action.name):
            raise DaskRDFError(
                f"{path} has {action.name}, which is not a fixed bias; give runs with fixed "
                "restraints"
            )
        unknown = (
            action.arguments and not _PASSIVE.fullmatch(action.name) and action not in functions
        )
        if action.name not in known and (
            unknown or action.name == "PLUMED" or f"{action.label}.bias" in energies
        ):
            raise DaskRDFError(
                f"{path} has {action.name}, which daskrdf does not know and which may bias the "
                "run; if it does not, give a copy of the input without it"
            )


def _check_printed(actions: list[Action], name: str, path: Path) -> None:
    """Refuse a coordinate that is printed only under UPDATE_IF."""
    conditional, printed = False, []
    for action in actions:
        if action.name == "UPDATE_IF":
            conditional = "END" not in action.keys
        elif action.name == "PRINT" and {name, "*"} & set(action.arguments):
            printed.append(conditional)
    if printed and all(printed):
        raise DaskRDFError(
            f"{path} prints {name} only under UPDATE_IF, so its rows are a biased sample of the "
            "run; print every row"
        )


def _functions(names: list[str], labelled: dict[str, Action]) -> list[Action]:
    """Return the actions through which the named values depend on other values."""
    functions, waiting = [], list(names)
    while waiting:
        action = labelled.get(waiting.pop().split(".")[0])
        if action is not None and action.arguments and action not in functions:
            functions.append(action)
            waiting += action.arguments
    return functions


def _in_words(action: Action) -> str:
    keys = sorted(item for item in action.keys.items() if item[0] != "LABEL")
    return " ".join([action.name, *(f"{k}={','.join(map(by_value, items(v)))}" for k, v in keys)])


def _terms(keys: dict[str, str], path: Path) -> Iterator[tuple[str, Restraint]]:
    """Yield each argument of a RESTRAINT with its `Restraint`. KAPPA and SLOPE default to 0."""
    names = items(keys.get("ARG", ""))
    defaults = {"AT": [], "KAPPA": [0.0] * len(names), "SLOPE": [0.0] * len(names)}
    columns = [
        [_number(item, path) for item in items(keys[key])] if key in keys else default
        for key, default in defaults.items()
    ]
    if any(len(column) != len(names) for column in columns):
        raise DaskRDFError(f"a RESTRAINT in {path} needs one AT and KAPPA for each ARG; mend it")
    for name, centre, spring, slope in zip(names, *columns, strict=True):
        if re.search(r"[*(]", name):
            raise DaskRDFError(f"a RESTRAINT in {path} has the pattern {name}; write its ARG out")
        yield name, Restraint(centre, spring, slope)


def _energy(units: dict[str, str], path: Path) -> tuple[str, float]:
    """Return an energy unit that daskrdf knows, and the size of the run's own unit in it."""
    stated = units.get("ENERGY", "kj/mol").lower()
    if "NATURAL" in units or stated in _ENERGIES:
        return "reduced" if "NATURAL" in units else _ENERGIES[stated], 1.0
    if not (size := _KJ_PER_MOL.get(stated) or _number(stated, path)) > 0:
        raise DaskRDFError(f"UNITS in {path} has ENERGY={stated}; give a unit above 0")
    return "kJ/mol", size


def _length(units: dict[str, str]) -> str | None:
    if "LENGTH" not in units:
        return None if "NATURAL" in units else "nm"
    stated = by_value(units["LENGTH"])
    return _LENGTHS.get(stated, f"{stated} nm")


def _period(data: Path, name: str) -> float | None:
    stated = dict(line.split()[2:4] for line in header_of(data) if re.match(r"#! SET \S+ \S", line))
    low, high = (stated.get(f"{end}_{name}") for end in ("min", "max"))
    return _number(high, data) - _number(low, data) if low and high else None


def _number(text: str, path: Path) -> float:
    if (value := value_of(text)) is None:
        raise DaskRDFError(f"a value in {path} is {text!r}; give a number, or plain arithmetic")
    return value
