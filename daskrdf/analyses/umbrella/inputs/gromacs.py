"""Read GROMACS's pull output, `pullx.xvg` or `pullf.xvg`, with the `.mdp` of its run.

The bias is ½ k (x − init)² in kJ/mol. Angles are in degrees, but their k is for radians.
"""

import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from ....errors import DaskRDFError
from .restraints import Restraint, Run, by_value, chosen, header_of, lines_of, number_of, series_of

_SIDES = {"umbrella": 0, "flatbottom": 1, "flatbottomhigh": -1, "constantforce": 0}
_ANGLES = ("angle", "angleaxis", "dihedral")
_OTHER_BIASES = (
    "rotation",
    "simulated-tempering",
    "colvars-active",
    "density-guided-simulation-active",
)
# The options that define a further coordinate's bias, with their defaults.
_DEFINING = {"type": "umbrella", "geometry": "distance", "groups": "", "dim": "y y y", "k": "0"}
_DEFINING |= {"vec": "0 0 0", "origin": "0 0 0", "expression": ""}
_YES = ("yes", "true")


class _Options:
    """The options of an `.mdp` file.

    GROMACS ignores case, dashes and underscores, and treats an empty value as not given.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        pairs = (line.partition("=") for _, line in lines_of(path, ";"))
        self._values = {_bare(key): value.strip() for key, _, value in pairs if value.strip()}

    def word(self, key: str, default: str = "") -> str:
        return _bare(self._values.get(_bare(key), default))

    def numbers(self, key: str, default: str = "0") -> list[float]:
        words = self._values.get(_bare(key), default).split()
        return [number_of(word, f"{key} in {self.path}") for word in words]

    def words(self, key: str, default: str = "") -> list[str]:
        return self._values.get(_bare(key), default).lower().split()

    def coordinate(self, n: str, centre: float) -> str:
        """Describe a coordinate's bias by its values, leaving out the defaults."""
        parts = [f"at {centre:.6g}"]
        for key, default in _DEFINING.items():
            value = " ".join(map(by_value, self.words(f"pull-coord{n}-{key}", default)))
            if value != default:
                parts.append(f"{key} {_bare(value) if key in ('type', 'geometry') else value}")
        return f"pull coordinate {n} ({', '.join(parts)})"


def read_pull(data: Path, path: Path, column: str | None) -> Run:
    """Read one window from its pull output ``data`` and its `.mdp` at ``path``."""
    options = _Options(path)
    n_coordinates = int(options.numbers("pull-ncoords", "1")[0])
    if options.word("pull") not in _YES:
        raise DaskRDFError(f"{path} lacks pull = yes; give the .mdp of an umbrella run")
    if options.word("awh") in _YES:
        raise DaskRDFError(f"{path} uses AWH, whose bias changes with time; use gmx awh")
    if unknown := [key for key in _OTHER_BIASES if options.word(key) in _YES]:
        raise DaskRDFError(f"{path} has {unknown[0]} = yes, a bias that daskrdf cannot take out")
    numbers = [str(n + 1) for n in range(min(n_coordinates, 10_000))]
    biased = [n for n in numbers if options.numbers(f"pull-coord{n}-k")[0]]
    n = column if column in numbers else chosen(biased or numbers, column, path)
    key = f"pull-coord{n}"
    kind = options.word(f"{key}-type", "umbrella")
    geometry = options.word(f"{key}-geometry", "distance")
    if kind not in _SIDES:
        raise DaskRDFError(
            f"{key}-type in {path} is {kind}, which is not a fixed bias; run the windows with the "
            "type umbrella"
        )
    constrained = [
        other for other in numbers if options.word(f"pull-coord{other}-type") == "constraint"
    ]
    further = sorted({*biased, *constrained} - {n})
    if moving := [
        other for other in (n, *further) if options.numbers(f"pull-coord{other}-rate")[0]
    ]:
        raise DaskRDFError(
            f"pull-coord{moving[0]}-rate in {path} is not 0, so the reference moves; give the runs "
            "of the windows, not the one that pulled"
        )
    k, centre = options.numbers(f"{key}-k")[0], options.numbers(f"{key}-init")[0]
    if options.word("free-energy", "no") != "no" and options.numbers(f"{key}-kB", str(k)) != [k]:
        raise DaskRDFError(f"the spring in {path} depends on λ; write the one in use as {key}-k")

    header = header_of(data)
    is_force = any(re.match(r'@\s*(title|yaxis\s+label)\s+".*force', h, re.I) for h in header)
    if options.word(f"pull-{'f' if is_force else 'x'}out-average") in _YES:
        raise DaskRDFError(
            f"{data} holds averages, which are too narrow; run without pull-xout-average"
        )
    columns = _columns(header, n, n_coordinates, data)
    time, values, *reference = series_of(data, *columns)
    radians = math.radians(1) if geometry in _ANGLES else 1.0
    from_start = options.word(f"{key}-start") in _YES and kind != "constantforce"
    if is_force:
        if from_start or kind != "umbrella" or not k:
            raise DaskRDFError(
                f"the forces in {data} do not tell the positions; give its pullx.xvg"
            )
        values = centre - values / (k * radians)
    elif reference:
        if not from_start and abs(math.remainder(reference[0][0] - centre, 360)) > 1e-3:
            raise DaskRDFError(
                f"the reference in {data} is {reference[0][0]:g}, but {centre:g} in {path}; give "
                "each output with its own .mdp"
            )
        centre = float(reference[0][0])
    elif from_start:
        centre += _start(options, n, time, values, data)

    def further_centre(other: str) -> float:
        init = options.numbers(f"pull-coord{other}-init")[0]
        if options.word(f"pull-coord{other}-start") not in _YES:
            return init
        if options.word(f"pull-coord{other}-type") == "constantforce":
            return init
        if is_force:
            raise DaskRDFError(f"{data} lacks the start of coordinate {other}; give its pullx.xvg")
        _, positions, *centres = series_of(data, *_columns(header, other, n_coordinates, data))
        return centres[0][0] if centres else init + _start(options, other, time, positions, data)

    restraint = (
        Restraint(centre, 0, k * radians)
        if kind == "constantforce"
        else Restraint(centre, k * radians**2, side=_SIDES[kind])
    )
    temperature, steady_from = _temperature(options)
    n_axes = options.words(f"{key}-dim", "y y y").count("y") if geometry == "distance" else 0
    return Run(
        time,
        values,
        restraint,
        {"angleaxis": "angle"}.get(
            geometry, geometry if geometry in (*_ANGLES, "distance") else "x"
        ),
        "°" if geometry in _ANGLES else None if geometry == "transformation" else "nm",
        360.0 if geometry == "dihedral" else None,
        "kJ/mol",
        temperature,
        tuple(options.coordinate(other, further_centre(other)) for other in further),
        jacobian={2: "planar", 3: "radial"}.get(n_axes),
        steady_from=steady_from,
    )


def _start(options: _Options, n: str, time: np.ndarray, values: np.ndarray, data: Path) -> float:
    """Return the first value of a coordinate, which ``start = yes`` adds to its reference."""
    if not math.isclose(time[0], options.numbers("tinit")[0], abs_tol=1e-4):
        raise DaskRDFError(
            f"{options.path} has pull-coord{n}-start = yes, but {data} lacks the start of the run; "
            "give the whole file, and leave out its start with discard (--discard)"
        )
    return float(values[0])


def _temperature(options: _Options) -> tuple[float | None, float]:
    """Return the temperature that all groups end at, or None, and the time when they reach it.

    An annealed group follows its own list of temperatures, whatever ref-t says.
    """
    if options.word("tcoupl", "no") == "no" and options.word("integrator") not in ("sd", "bd"):
        return None, -math.inf
    final, steady_from = dict(enumerate(options.numbers("ref-t", ""))), -math.inf
    times, targets = (options.numbers(f"annealing-{key}", "") for key in ("time", "temp"))
    points, sizes = (
        list(zip(times, targets, strict=False)),
        options.numbers("annealing-npoints", ""),
    )
    for group, (kind, size) in enumerate(zip(options.words("annealing"), sizes, strict=False)):
        if kind == "no":
            continue
        schedule, points = points[: int(size)], points[int(size) :]
        changes = [after[0] for before, after in pairwise(schedule) if before[1] != after[1]]
        if not schedule or (changes and kind != "single"):
            raise DaskRDFError(
                f"{options.path} has annealing = {kind}, so its temperature never settles; give "
                "runs at one temperature"
            )
        final[group], steady_from = schedule[-1][1], max([steady_from, *changes])
    return final[0] if len(set(final.values())) == 1 and 0 in final else None, steady_from


def _columns(header: list[str], n: str, n_coordinates: int, data: Path) -> list[str]:
    """Return the column of a coordinate, and that of its reference if there is one."""
    matches = (re.match(r'@\s*s(\d{1,6})\s+legend\s+"(.*)"', line) for line in header)
    legends = {legend[2]: str(int(legend[1]) + 2) for legend in matches if legend}
    if n in legends:
        return [legends[name] for name in (n, f"{n} ref") if name in legends]
    if legends or (n_coordinates > 1 and n != "1"):
        raise DaskRDFError(f"{data} has no legend for pull coordinate {n}; give what mdrun wrote")
    return ["2"]


def _bare(word: str) -> str:
    return re.sub(r"[-_\s]", "", word).lower()
