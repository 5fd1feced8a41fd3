"""Parse a length that a flag gives for all pairs, or for some by their labels."""

from typing import Any

from ..errors import DaskRDFError
from .sources import number_or_text, once_each


def for_all_or_by_pair(flag: str, words: list[str]) -> Any:
    """Turn words such as ``3.2`` or ``Si-O=2`` into one number, or a dictionary by pair."""
    split = [word.rpartition("=")[::2] for word in words]
    lengths = once_each(flag, [(pair.strip(), number_or_text(r)) for pair, r in split])
    if "" in lengths and len(lengths) > 1:
        raise DaskRDFError(f"{flag} takes one number for all pairs, or PAIR=R for some; not both")
    return lengths.get("", lengths)
