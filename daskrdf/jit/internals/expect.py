"""Checks that a private attribute still exists before it is overridden.

If numba renamed one, the override would be ignored without an error. The result could be a stale
cache, or a kernel that lacks the code of its helpers.
"""

from typing import Any


def require(owner: Any, *names: str) -> None:
    """Raise AttributeError unless all the attributes exist."""
    for name in names:
        getattr(owner, name)


def replace(owner: Any, name: str, value: Any) -> None:
    """Set an attribute that must already exist."""
    require(owner, name)
    setattr(owner, name, value)
