"""Read the metadata file of Grossfield's WHAM.

A line is: file, centre, spring, [correlation time, [temperature]]. The bias is ½ spring × (x −
centre)². The correlation is measured here, so its column is not used.
"""

from pathlib import Path

from ....errors import DaskRDFError
from .restraints import Restraint, Run, lines_of, number_of, series_of


def read_metadata(path: Path, column: str | None) -> dict[Path, Run]:
    """Read the windows that a metadata file lists.

    A name is relative to the file's folder, or else, as in WHAM, to the current one.
    """
    runs: dict[Path, Run] = {}
    second_centres = 0
    for number, line in lines_of(path, "#"):
        (name, *fields), where = line.split(), f"line {number} of {path}"
        if not 2 <= len(fields) <= 4:
            raise DaskRDFError(
                f"{where} is not FILE CENTRE SPRING, perhaps with a correlation time and a "
                "temperature; mend it, or start it with #. Windows in two dimensions are not read"
            )
        centre, spring, *optional = (number_of(field, f"a field in {where}") for field in fields)
        if spring < 0:
            raise DaskRDFError(
                f"{where} has the spring {spring:g}; give 0 or more. If that is a second centre: "
                "windows in two dimensions are not read"
            )
        data = next((place for place in (path.parent / name, Path(name)) if place.exists()), None)
        if data is None:
            raise DaskRDFError(
                f"{where} names {name}, which does not exist; mend it or, if {path} is a window, "
                "give its input file too, or centres and springs"
            )
        if data in runs:
            raise DaskRDFError(f"{where} names {name} again; list each window once")
        time, values = series_of(data, column or "2")
        second_centres += len(optional) == 2 and _stays_near(data, spring)
        temperature = optional[1] if optional[1:] else None
        runs[data] = Run(time, values, Restraint(centre, spring), temperature=temperature)
    if not runs:
        raise DaskRDFError(f"{path} lists no window; check the file")
    if second_centres > len(runs) / 2:
        raise DaskRDFError(
            f"{path} seems to list windows in two dimensions, as FILE X0 Y0 KX KY: the third "
            "column of its files stays near what would be their spring. umbrella takes one "
            "coordinate"
        )
    return runs


def _stays_near(data: Path, value: float) -> bool:
    """Return whether a file has a third column that scatters around ``value``."""
    try:
        third = series_of(data, "3")[1]
    except DaskRDFError:
        return False
    return bool(abs(third.mean() - value) < 3 * third.std())
