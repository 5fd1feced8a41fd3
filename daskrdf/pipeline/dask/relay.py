"""Show the warnings that a cluster's workers send at the user's line, and not inside Dask."""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...errors import CALL_SITE, CallSite


@dataclass(frozen=True)
class _Relay:
    """A client's handler of "warn" events. It passes on all but those of daskrdf's tasks."""

    usual: Callable[[Any], Any]

    def __call__(self, event: tuple[float, Any]) -> Any:
        content = event[1]
        if isinstance(content, dict) and content.get(CALL_SITE):
            return CallSite(*content[CALL_SITE]).warn(pickle.loads(content["message"]))
        return self.usual(event)


def relay_warnings() -> None:
    """Put the relay into the current client, and into all that are started later.

    A topic of our own would need no private attribute, but a client that has not subscribed to it
    would lose the warnings. A client without the relay still shows them, at a line of Dask.
    """
    if (distributed := sys.modules.get("distributed")) is None:
        return
    tables = []
    with suppress(AttributeError, ValueError):  # the latter if there is no client
        tables.append(distributed.Client._default_event_handlers)
        tables.append(distributed.Client.current()._event_handlers)
    for handlers in tables:
        if "warn" in handlers and not isinstance(handlers["warn"], _Relay):
            handlers["warn"] = _Relay(handlers["warn"])
