"""Match the pairs of two results, which may be the other way round or in another case."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...errors import LOG, DaskRDFError, listing, warn
from ...pipeline.results.kind import Kind
from .inputs import Side

Pairs = Iterable[str] | Mapping[str, str] | None


class Match(NamedTuple):
    """One subject, such as a pair, and its place on each side; None where a side has no choice."""

    label: str | None
    places: tuple[int | None, int | None]


def matches_of(a: Side, b: Side, kind: Kind, pairs: Pairs) -> list[Match]:
    """Return the subjects to compare, labelled as the first result labels them."""
    own, other = (_species(side.data, kind) for side in (a, b))
    if not own and not other:
        if pairs is not None:
            raise DaskRDFError("these curves have no pairs; leave out pairs (--pairs)")
        return [Match(None, (None, None))]
    reversible, what = kind.comparison.reversible, kind.label
    if pairs is not None:
        found = []
        wanted = (
            pairs.items()
            if isinstance(pairs, Mapping)
            else ((label, label) for label in ([pairs] if isinstance(pairs, str) else pairs))
        )
        for label_a, label_b in wanted:
            found.append((_named(a, own, label_a, kind), _named(b, other, label_b, kind)))
        if not found:
            raise DaskRDFError(f"pairs is empty; name a {what}, or leave it out")
    elif not own or not other:
        found = [(label if own else None, label if other else None) for label in own or other]
    elif all(what not in side.data.dims for side in (a, b)):  # each was selected on purpose
        found = [(next(iter(own)), next(iter(other)))]
        if _find(own[str(found[0][0])], other, reversible) is None:
            LOG.warning(f"{found[0][0]} of {a.name} is compared with {found[0][1]} of {b.name}")
    else:
        found = [(label, _find(species, other, reversible)) for label, species in own.items()]
        exact = {second for first, second in found if first == second}
        found = [(one, two) for one, two in found if two and (one == two or two not in exact)]
        if not found:
            raise DaskRDFError(
                f"{a.name} has {listing(own)} and {b.name} has {listing(other)}, so no {what} is "
                f"in both; say which belong together, as in --pairs {next(iter(own))}="
                f"{next(iter(other))} or with a dictionary for pairs"
            )
        _say_what_is_left(a, b, (own, other), found, kind)
    if len(found) > 1 and not (own and other):
        raise DaskRDFError(
            f"{b.name if own else a.name} is one curve, and does not say of which {what}; choose "
            f"one of {listing(own or other)} with pairs (--pairs)"
        )
    by_label = {}
    for one, two in dict.fromkeys(found):
        label = one if one is not None and (a.is_result or two is None) else two
        if label in by_label:
            raise DaskRDFError(f"{label} would be compared twice; give each {what} once in pairs")
        by_label[label] = Match(label, (_place(a, own, one, kind), _place(b, other, two, kind)))
    return list(by_label.values())


def _species(data: xr.Dataset, kind: Kind) -> dict[str, tuple[str, ...]]:
    """Return the species of each label. They are in coordinates, since names may hold hyphens."""
    if kind.label not in data.coords:
        return {}
    labels = [str(label) for label in np.ravel(data[kind.label])]
    columns = [np.ravel(data[name]) for letter in "abc" if (name := f"species_{letter}") in data]
    if not columns:
        return {label: tuple(label.split("-")) for label in labels}
    return {label: tuple(str(own[i]) for own in columns) for i, label in enumerate(labels)}


def _find(
    species: tuple[str, ...], known: Mapping[str, tuple[str, ...]], reversible: bool
) -> str | None:
    """Find a label: as it is, else reversed, else in another case if that leaves no doubt."""
    for spelled in (str, str.casefold):
        for step in (1, -1) if reversible else (1,):
            wanted = spelled("-".join(species))
            same = [
                label for label, own in known.items() if spelled("-".join(own[::step])) == wanted
            ]
            if same:
                return same[0] if len(same) == 1 else None
    return None


def _named(side: Side, known: Mapping[str, tuple[str, ...]], label: str, kind: Kind) -> str | None:
    if not known:
        return None
    if (found := _find((str(label),), known, kind.comparison.reversible)) is None:
        raise DaskRDFError(
            f"{side.name} has no {kind.label} {label!r}; choose from {listing(known)}"
        )
    return found


def _place(side: Side, known: Iterable[str], label: str | None, kind: Kind) -> int | None:
    return None if label is None or kind.label not in side.data.dims else list(known).index(label)


def _say_what_is_left(
    a: Side,
    b: Side,
    labels: tuple[Iterable[str], Iterable[str]],
    found: list[tuple[str | None, str | None]],
    kind: Kind,
) -> None:
    """Log the labels that matched only in another case, and warn of those with no match."""
    if cased := [f"{two} for {one}" for one, two in found if sorted(str(one)) != sorted(str(two))]:
        LOG.warning(f"{b.name} spells its species in another case; taking {listing(cased)}")
    for side, other, own, used in zip(
        (a, b), (b, a), labels, zip(*found, strict=True), strict=True
    ):
        left = [label for label in own if label not in used]
        if left and kind.label in other.data.dims and other.is_result:
            warn(
                f"only {side.name} has {listing(left)}, which the verdict does not cover; choose "
                "or match them with pairs (--pairs)"
            )
        elif left:
            LOG.info(f"only {side.name} has {listing(left)}")
