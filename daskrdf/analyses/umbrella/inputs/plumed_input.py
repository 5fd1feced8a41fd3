"""Parse PLUMED's input into the actions that one replica ran."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ....errors import DaskRDFError
from .restraints import lines_of

_DEEPEST = 8  # the deepest nesting of INCLUDE; beyond it, a file is taken to include itself


class Action(NamedTuple):
    name: str
    keys: dict[str, str]  # a flag has an empty value

    @property
    def label(self) -> str:
        return self.keys.get("LABEL", "")

    @property
    def arguments(self) -> list[str]:
        """The values of other actions that this action takes."""
        taken = (value for key, value in self.keys.items() if re.fullmatch(r"ARG\d*|DATA", key))
        return [item for value in taken for item in items(value)]


def is_plumed(text: str) -> bool:
    return bool(re.search(r"(?i)(^|\s)(\w*RESTRAINT|PRINT|INCLUDE)\s+(\.\.\.|[A-Z]+=)", text))


def read_actions(path: Path, data: Path) -> list[Action]:
    """Return the actions of the run that wrote ``data``, with INCLUDE and @replicas resolved."""
    return list(_actions(path, data, _DEEPEST))


def items(value: str) -> list[str]:
    return re.findall(r"[^\s,{}]+", value)


def _actions(path: Path, data: Path, depth: int) -> Iterator[Action]:
    for words in _statements(path):
        if words[0].endswith(":") and words[1:]:
            words = [*words[1:], f"LABEL={words[0][:-1]}"]
        name, pairs = words[0].upper(), (word.partition("=") for word in words[1:])
        if name == "ENDPLUMED":
            return
        action = Action(name, {k.upper(): _of_replica(v, data, path) for k, _, v in pairs})
        if name != "INCLUDE":
            yield action
        elif depth:
            yield from _actions(_included(action.keys.get("FILE", ""), path, data), data, depth - 1)
        else:
            raise DaskRDFError(f"{path} includes itself; mend its INCLUDE")


def _statements(path: Path) -> Iterator[list[str]]:
    """Yield the words of each action.

    An action continues from a line that ends with ``...`` to a line that starts with it.
    """
    lines, continued = [], False
    for _, line in lines_of(path, "#"):
        if continued and line.split()[0] == "...":
            continued = False
        elif line.split()[-1] == "...":
            lines.append(line.removesuffix("..."))
            continued = True
        else:
            lines.append(line)
        if not continued:
            words, lines = _words(" ".join(lines), path), []
            if words:
                yield words
    if continued:
        raise DaskRDFError(f"{path} ends within an action; close it with ...")


def _words(text: str, path: Path, separators: str = r"\s") -> list[str]:
    """Split outside braces, and drop the outermost braces."""
    words, depth = [""], 0
    for part in re.findall(rf"[{{}}]|[{separators}]+|[^{{}}{separators}]+", text):
        depth -= part == "}"
        if depth < 0:
            break
        if not depth and re.match(f"[{separators}]", part):
            words.append("")
        elif depth or part not in "{}":
            words[-1] += part
        depth += part == "{"
    if depth:
        raise DaskRDFError(f"the braces in {path} do not match near {text[:50]!r}; mend them")
    return [word for word in words if word]


def _replica(data: Path) -> int | None:
    """Return the number that PLUMED put into the name of a replica's file, if any."""
    numbers = re.findall(r"\.(\d{1,6})(?=\.|$)", data.name)
    return int(numbers[-1]) if numbers else None


def _of_replica(value: str, data: Path, path: Path) -> str:
    if not value.startswith("@replicas:"):
        return value
    values, number = _words(value.removeprefix("@replicas:"), path, r"\s,"), _replica(data)
    if number is None or number >= len(values):
        raise DaskRDFError(
            f"{path} has {len(values)} replicas, and the name of {data} does not say which it is; "
            "keep PLUMED's names, such as COLVAR.0"
        )
    return values[number]


def _included(name: str, path: Path, data: Path) -> Path:
    """Find a file as PLUMED does: from the run's folder, and by the replica's number first."""
    names = [Path(name)]
    if names[0].name and (number := _replica(data)) is not None:
        names.insert(0, names[0].with_name(f"{names[0].stem}.{number}{names[0].suffix}"))
    places = (folder / candidate for folder in (data.parent, path.parent) for candidate in names)
    if (included := next((place for place in places if place.is_file()), None)) is None:
        raise DaskRDFError(f"{path} includes {name}, which is neither beside it nor beside {data}")
    return included
