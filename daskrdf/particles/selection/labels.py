"""Resolve the names of species, pairs and triples."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations, combinations_with_replacement, product

from ...errors import DaskRDFError, listing
from ...limits import PAIRS

_Known = tuple[int, tuple[str, str]]  # a pair, and its place in a list


def choose_pairs(
    names: Sequence[str],
    labels: Iterable[str] | None,
    families: Collection[str] = (),
    surfaces: Collection[str] = (),
) -> list[tuple[str, str]]:
    """Resolve labels such as ``O-H``. Names may hold hyphens, so each split is tried.

    The name of one of the ``families`` stands for each member. Two ``surfaces`` are no pair.
    """
    known = _meanings(names, families)
    if labels is None:
        PAIRS.check(len(names) * (len(names) + 1) // 2, f"{len(names):,} species make")
        sites = {name for family in families for name in known[family]}
        labels = [
            pair_label(a, b)
            for a, b in combinations_with_replacement(names, 2)
            if not (a in surfaces and b in surfaces) and not (a == b and a in sites)
        ]
    labels = list(dict.fromkeys([labels] if isinstance(labels, str) else labels))
    PAIRS.check(len(labels), "these are")
    pairs: list[tuple[str, str]] = []
    for label in map(str, labels):
        matches = _readings(_splits(label), known)
        if not matches:
            raise DaskRDFError(
                f"there is no pair {label!r}; join two of the species "
                f"{listing([*families, *names])} with '-'"
            )
        if len(matches) > 1:
            raise DaskRDFError(f"the pair {label!r} can be read in two ways; rename a species")
        ((a, b),) = matches
        PAIRS.check(len(pairs) + len(known[a]) * len(known[b]) // (1 + (a == b)), "these are")
        pairs += (
            combinations(known[a], 2) if a == b and a in families else product(known[a], known[b])
        )
    if both := [pair_label(a, b) for a, b in pairs if a in surfaces and b in surfaces]:
        raise DaskRDFError(
            f"{both[0]} joins two surfaces; make one of its species atoms or centres"
        )
    if not pairs:
        raise DaskRDFError("the list of pairs is empty; name at least one, or leave it out for all")
    return list(dict.fromkeys(pairs))


def choose_triples(
    names: Sequence[str], labels: Iterable[str] | None, families: Collection[str] = ()
) -> list[tuple[str, ...]]:
    """Resolve labels such as ``O-Si-O``, as `choose_pairs` does."""
    known = _meanings(names, families)
    if labels is None:
        PAIRS.check(len(names) ** 2 * (len(names) + 1) // 2, f"{len(names):,} species make")
        return [(a, b, c) for b in names for a, c in combinations_with_replacement(names, 2)]
    triples: list[tuple[str, ...]] = []
    for label in map(str, labels):
        splits = [(a, *others) for a, rest in _splits(label) for others in _splits(rest)]
        if len(matches := _readings(splits, known)) != 1:
            raise DaskRDFError(
                f"the triple {label!r} can be read in two ways; rename a species"
                if matches
                else f"there is no triple {label!r}; join three of the species "
                f"{listing([*families, *names])} with '-'"
            )
        members = [known[name] for name in matches[0]]
        PAIRS.check(len(triples) + math.prod(map(len, members)), "these are")
        triples += product(*members)
    if not triples:
        raise DaskRDFError("the list of triples is empty; name one, or leave it out for all")
    return list(dict.fromkeys(triples))


def spelled(name: str, names: Collection[str]) -> str:
    """Return the entry of ``names`` that equals ``name`` but for its case, or else ``name``.

    An exact match comes first, so Ca and CA can both be named.
    """
    if name in names:
        return name
    alike = {known for known in names if known.casefold() == name.casefold()}
    if len(alike) > 1:
        raise DaskRDFError(
            f"{name!r} could mean {' or '.join(sorted(alike))}; write it in the same case as one"
        )
    return alike.pop() if alike else name


def _readings(splits: Sequence[tuple[str, ...]], names: Collection[str]) -> list[tuple[str, ...]]:
    """Return each way to split a label into ``names``, matching the case exactly if possible."""
    if exact := [parts for parts in splits if all(part in names for part in parts)]:
        return exact
    folded = {name.casefold() for name in names}
    alike = (parts for parts in splits if all(part.casefold() in folded for part in parts))
    return [tuple(spelled(part, names) for part in parts) for parts in alike]


def _meanings(names: Sequence[str], families: Collection[str]) -> dict[str, list[str]]:
    """Map each name to the species that it stands for: itself, or the members of a family."""
    known = {name: [name] for name in names}
    return known | {family: [name for name in names if _is_of(family, name)] for family in families}


def member_name(family: str, label: str) -> str:
    """Return the name of one site of a species, or of one part of a surface."""
    return f"{family}:{label}"


def pair_label(*species: str) -> str:
    """Return the label of a pair or a triple."""
    return "-".join(species)


def find_pairs(known: Sequence[tuple[str, str]], labels: Iterable[str] | None) -> list[_Known]:
    """Return each wanted pair with its index in ``known``, which may have it reversed."""
    by_label = {pair_label(b, a): (i, (b, a)) for i, (a, b) in enumerate(known)}
    by_label |= {pair_label(a, b): (i, (a, b)) for i, (a, b) in enumerate(known)}
    available = [pair_label(*pair) for pair in known]
    wanted = available if labels is None else [labels] if isinstance(labels, str) else list(labels)
    each = {
        label: [by_label[label]] if label in by_label else _members(by_label, label)
        for label in wanted
    }
    if not wanted or not all(each.values()):
        raise DaskRDFError(f"cannot take the pairs {wanted}; choose from {listing(available)}")
    return list(dict.fromkeys(match for matches in each.values() for match in matches))


def _members(by_label: Mapping[str, _Known], label: str) -> list[_Known]:
    """Return the pairs of the families that a label names, or that it names in another case."""
    species = {name for _, pair in by_label.values() for name in pair}
    families = {name[:i] for name in species for i, mark in enumerate(name) if mark == ":"}
    places = {
        place: (place, pair)
        for a, b in _readings(_splits(label), species | families)
        for place, pair in by_label.values()
        if (pair[0] == a or _is_of(a, pair[0])) and (pair[1] == b or _is_of(b, pair[1]))
    }
    return [places[place] for place in sorted(places)]


def _splits(label: str) -> list[tuple[str, str]]:
    return [(label[:i], label[i + 1 :]) for i, mark in enumerate(str(label)) if mark == "-"]


def _is_of(family: str, name: str) -> bool:
    return name.startswith(member_name(family, ""))
