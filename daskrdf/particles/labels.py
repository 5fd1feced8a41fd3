"""Names of species and pairs."""

from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement

from ..errors import DaskRDFError
from ..limits import PAIRS


def choose_pairs(names: Sequence[str], labels: Iterable[str] | None) -> list[tuple[str, str]]:
    """Resolve labels such as ``O-H``. Names may hold hyphens, so each split is tried."""
    known = set(names)
    if labels is None:
        PAIRS.check(len(names) * (len(names) + 1) // 2, f"{len(names):,} species make")
        labels = [pair_label(*pair) for pair in combinations_with_replacement(names, 2)]
    labels = list(dict.fromkeys([labels] if isinstance(labels, str) else labels))
    PAIRS.check(len(labels), "these are")
    pairs = []
    for label in map(str, labels):
        splits = ((label[:i], label[i + 1 :]) for i, mark in enumerate(label) if mark == "-")
        matches = [pair for pair in splits if known.issuperset(pair)]
        if not matches:
            raise DaskRDFError(
                f"there is no pair {label!r}; join two of the species {listing(names)} with '-'"
            )
        if len(matches) > 1:
            raise DaskRDFError(f"the pair {label!r} can be read in two ways; rename a species")
        pairs.append(matches[0])
    if not pairs:
        raise DaskRDFError("the list of pairs is empty; name at least one, or leave it out for all")
    return pairs


def pair_label(a: str, b: str) -> str:
    return f"{a}-{b}"


def find_pairs(
    known: Sequence[tuple[str, str]], labels: Iterable[str] | None
) -> list[tuple[int, tuple[str, str]]]:
    """Each wanted pair and its place among ``known``, which may have it the other way round."""
    found = {pair_label(b, a): (i, (b, a)) for i, (a, b) in enumerate(known)}
    found |= {pair_label(a, b): (i, (a, b)) for i, (a, b) in enumerate(known)}
    there = [pair_label(*pair) for pair in known]
    wanted = there if labels is None else [labels] if isinstance(labels, str) else list(labels)
    if not wanted or any(label not in found for label in wanted):
        raise DaskRDFError(f"cannot take the pairs {wanted}; choose from {listing(there)}")
    return [found[label] for label in dict.fromkeys(wanted)]


def listing(values: Iterable[object], most: int = 20) -> str:
    distinct = list(dict.fromkeys(str(value) for value in values))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more
