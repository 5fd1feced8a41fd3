"""A TOML file of runs. Its keys are the command's options, and are parsed as those are."""

import tomllib
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..cli.parser import UsageError, build_parser
from ..errors import DaskRDFError, listing
from ..planning.batch import OWN
from ..text.decoding import text_lines
from ..text.opening import check_file
from .sources import DESCRIPTIONS

_OF_A_RUN = ("inputs", *OWN, "triples", "weights_column", *DESCRIPTIONS, "particles", "columns")
_NOT_IN_FILE = ("inputs", "output", "overwrite", "help", "dashboard", "debug", "quiet")
_PATHS = ("weights", "index", "measured")
_CLUSTERS = ("workers", "scheduler", "slurm")  # a typed one replaces that of the file


def is_batch_file(inputs: list[str]) -> bool:
    return len(inputs) == 1 and inputs[0].lower().endswith(".toml")


def read_batch(path: Path, typed: Namespace) -> dict[str, Namespace]:
    """Each run's arguments: its own, else the typed ones, else those at the top of the file.

    The file's top is also filled into ``typed``. Paths are relative to the file.
    """
    check_file(path)
    try:
        top = tomllib.loads("\n".join(text_lines(path)))
    except tomllib.TOMLDecodeError as error:
        raise DaskRDFError(f"{path} is not valid TOML ({error}); mend it") from error
    runs = top.pop("runs", None)
    if (
        not isinstance(runs, dict)
        or not runs
        or not all(isinstance(r, dict) for r in runs.values())
    ):
        raise DaskRDFError(f"{path} has no runs; give each a table [runs.NAME] with its inputs")
    if barred := set(top) & set(_NOT_IN_FILE):
        raise DaskRDFError(f"{path} cannot set {listing(barred)} at its top; remove it")
    has_cluster = any(getattr(typed, name) is not None for name in _CLUSTERS)
    for name, value in _parse(top, path, str(path), typed.command).items():
        if getattr(typed, name, None) is None and not (name in _CLUSTERS and has_cluster):
            setattr(typed, name, value)

    arguments = {}
    for name, table in runs.items():
        inputs = table.get("inputs")
        inputs = [inputs] if isinstance(inputs, str) else inputs
        if not isinstance(inputs, list) or not all(inputs or [""]) or set(table) - set(_OF_A_RUN):
            raise DaskRDFError(
                f"run {name!r} of {path} has the keys [{listing(table)}]; give it inputs, and "
                f"otherwise only {listing(_OF_A_RUN[1:])}"
            )
        own = _parse(
            {k: v for k, v in table.items() if k != "inputs"},
            path,
            f"run {name!r} of {path}",
            typed.command,
        )
        own["inputs"] = [_beside(path, str(item)) for item in inputs]
        arguments[name] = Namespace(**vars(typed) | own)
    return arguments


def _parse(table: dict[str, Any], path: Path, where: str, command: str) -> dict[str, Any]:
    """One file serves `rdf` and `count`. The other commands pass over its temperatures."""
    command = "rdf" if command == "count" else command
    table = {k: v for k, v in table.items() if command == "rdf" or k != "temperature"}
    words: list[str] = []
    plain = _parsed(command, [], where)
    known = plain.keys() | _parsed("rdf", [], where).keys()
    for key, value in table.items():
        flag = "--" + key.replace("_", "-")
        if isinstance(value, dict):
            for name, items in value.items():
                words += [
                    f"{flag}={name}={i}" for i in (items if isinstance(items, list) else [items])
                ]
        elif isinstance(value, list):
            words += [flag, *map(str, value)]
        elif key == "patch" and isinstance(value, bool):
            words += [] if value else ["--no-patch"]
        elif value is False:
            if key.replace("-", "_") not in known:
                _parsed(command, [flag], where)  # which refuses it
        elif value is True:
            words.append(flag)
        else:
            words.append(f"{flag}={_beside(path, str(value)) if key in _PATHS else value}")
    parsed = _parsed(command, words, where)
    return {name: value for name, value in parsed.items() if value != plain[name]}


def _parsed(command: str, words: list[str], where: str) -> dict[str, Any]:
    try:
        return vars(build_parser().parse_args([command, "-", *words]))
    except UsageError as error:
        raise DaskRDFError(f"in {where}: {error}") from error


def _beside(path: Path, name: str) -> str:
    return name if "://" in name else str(path.parent / name)
