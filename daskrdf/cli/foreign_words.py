"""Answer GROMACS's flags and American spellings with a pointer to daskrdf's own.

They are not accepted as aliases. GROMACS's lengths are in nm and ours in Å, so the same number
would mean something else.
"""

import re
from collections.abc import Sequence
from itertools import takewhile

from ..analyses.registry import commands
from ..arguments.command import UsageError

_FILES = "name the files with no flag, the topology first"
_SELECTIONS = '--species "A=name OW" --species "B=group SOL" --pairs A-B'
_TIME = "--time FROM:TO:STEP"
_IN_NM = "in Å unless you add --length-unit nm"
# What to write for each word. It is offered only by a command that has the first flag named.
_POINTERS = {
    # gmx rdf
    **dict.fromkeys(("f", "s"), _FILES),
    "n": '--index FILE, and "group NAME" in a selection',
    **dict.fromkeys(("ref", "sel", "sf", "fgroup"), _SELECTIONS),
    **dict.fromkeys(("seltype", "selrpos"), '--species "A=res_com of ..." or "A=mol_com of ..."'),
    "surf": '--species "A=mol_surface of ..." or "A=res_surface of ..."',
    **dict.fromkeys(("b", "e", "dt"), _TIME),
    "tu": "--time, which is always in ps",
    "bin": f"no bins, or --dr WIDTH with --method histogram, {_IN_NM}",
    "rmax": f"--r-max R, {_IN_NM}",
    "cut": "--exclude molecule, to leave out the peaks of bonds",
    "cn": "-o FILE.csv, which has the coordination number",
    "xvg": "-o FILE.xvg",
    "xy": "--plane xy",
    "excl": "--exclude molecule, or a number of bonds",
    "norm": "--normalisation n2, which gives the g(r) of gmx rdf",
    "nopbc": "--periodic none",
    **dict.fromkeys(("pbc", "rmpbc", "noxy", "noexcl"), "nothing, since that is the default"),
    "normpbc": "nothing; molecules are made whole wherever that matters",
    # gmx density and gmx wham
    "d": "--along z",
    "dens": "--quantity mass, number, charge or electrons",
    "sl": "--grid FROM TO N, or nothing, since no slices are needed",
    "temp": "--temperature T",
    # American spellings
    "normalization": "--normalisation",
    "center": "--centre",
    "centers": "--centres",
    **dict.fromkeys(("symm", "symmetrize"), "--symmetrise"),
}
_FLAG = re.compile(r"(?<![\w-])--?[a-z][a-z-]*")


def refuse_foreign_words(argv: Sequence[str]) -> None:
    """Raise a `UsageError` that translates all such words at once, if there are any.

    This comes before argparse, which would read ``-overwrite`` as ``-o verwrite``.
    """
    name, *words = argv or [""]
    if name == "neighbors":
        raise UsageError("there is no command 'neighbors'; write 'daskrdf neighbours'")
    if (command := commands().get(name)) is None:
        return
    # Only the lines that list flags, since a help text may name a flag of another command.
    listed = re.findall(r"^  (-.*?)(?:  |$)", command.parser().format_help(), re.MULTILINE)
    ours = set(_FLAG.findall(" ".join(listed)))
    by_pointer: dict[str, list[str]] = {}
    for word in takewhile("--".__ne__, words):
        flag = word.partition("=")[0]
        if _FLAG.fullmatch(flag) and flag not in ours and (pointer := _pointer(flag, ours)):
            by_pointer.setdefault(pointer, []).append(flag)
    if by_pointer:
        advice = (f"for {' '.join(flags)}: {pointer}" for pointer, flags in by_pointer.items())
        raise UsageError(f"daskrdf {name} has other flags; {'; '.join(advice)}")


def _pointer(flag: str, ours: set[str]) -> str:
    """Return what to write in place of a flag, or "" if this command has nothing like it."""
    if f"-{flag}" in ours:
        return f"-{flag}, with two dashes"
    pointer = _POINTERS.get(flag.lstrip("-"), "")
    return pointer if ours.issuperset(_FLAG.findall(pointer)[:1]) else ""
