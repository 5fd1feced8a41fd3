"""A TOML file of runs. Its keys are the command's options, and are parsed as those are."""

import tomllib
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..errors import DaskRDFError, listing
from ..options import SHARED, STUDY
from ..text.decoding import text_lines
from ..text.opening import check_file
from .command import Command, UsageError

_NOT_IN_FILE = ("inputs", "output", "summary", "overwrite", "help", "dashboard", "debug", "quiet")
# Any of these on the command line replaces the file's choice.
_CLUSTERS = ("workers", "scheduler", "slurm")


def is_batch_file(inputs: list[str]) -> bool:
    return len(inputs) == 1 and inputs[0].lower().endswith(".toml")


def read_batch(command: Command, typed: Namespace) -> dict[str, Namespace]:
    """Return each run's arguments: its own, else the typed ones, else those at the top of the file.

    The file's top is also filled into ``typed``. Paths are relative to the file.
    """
    check_file(path := Path(typed.inputs[0]))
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
    for name, value in _parse(top, path, str(path), command).items():
        if getattr(typed, name, None) is None and not (name in _CLUSTERS and has_cluster):
            setattr(typed, name, value)

    arguments = {}
    options = (*SHARED, *command.options)
    allowed = list(dict.fromkeys(option.name for option in options if option.scope is not STUDY))
    for name, table in runs.items():
        inputs = table.get("inputs")
        inputs = [inputs] if isinstance(inputs, str) else inputs
        if (
            not isinstance(inputs, list)
            or not all(inputs or [""])
            or set(table) - {"inputs", *allowed}
        ):
            raise DaskRDFError(
                f"run {name!r} of {path} has the keys [{listing(table)}]; give it inputs, and "
                f"otherwise only {listing(allowed, len(allowed))}"
            )
        of_run = _parse(
            {k: v for k, v in table.items() if k != "inputs"},
            path,
            f"run {name!r} of {path}",
            command,
        )
        of_run["inputs"] = [_beside(path, str(item)) for item in inputs]
        arguments[name] = Namespace(**vars(typed) | of_run)
    return arguments


def _parse(table: dict[str, Any], path: Path, where: str, command: Command) -> dict[str, Any]:
    """Parse a table's keys as flags. A command with no use for a temperature passes over it."""
    words: list[str] = []
    plain = _parsed(command, [], where)
    known = plain.keys() | {option.name for option in SHARED}
    paths = {option.name for option in command.options if option.is_path}
    negative = {o.name: o.flag for o in command.options if o.parsing.get("action") == "store_false"}
    for key, value in table.items():
        if key == "temperature" and key not in plain:
            continue
        flag = "--" + key.replace("_", "-")
        if isinstance(value, dict):
            for name, items in value.items():
                words += [
                    f"{flag}={name}={i}" for i in (items if isinstance(items, list) else [items])
                ]
        elif isinstance(value, list):
            words += [flag, *map(str, value)]
        elif key in negative and isinstance(value, bool):
            words += [] if value else [negative[key]]
        elif value is False:
            if key.replace("-", "_") not in known:
                _parsed(command, [flag], where)  # which refuses it
        elif value is True:
            words.append(flag)
        else:
            words.append(f"{flag}={_beside(path, str(value)) if key in paths else value}")
    parsed = _parsed(command, words, where)
    return {name: value for name, value in parsed.items() if value != plain[name]}


def _parsed(command: Command, words: list[str], where: str) -> dict[str, Any]:
    """Parse flags with the command's own parser, and say ``where`` a bad one stands."""
    try:
        return vars(command.parser().parse_args(["-", *words]))
    except UsageError as error:
        raise DaskRDFError(f"in {where}: {error}") from error


def _beside(path: Path, name: str) -> str:
    """Resolve a name relative to the TOML file, unless it is a URL."""
    return name if "://" in name else str(path.parent / name)
