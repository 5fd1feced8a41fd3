"""Check that the scheduler and the workers have the client's version of daskrdf."""

import asyncio
from collections.abc import Iterable
from pkgutil import resolve_name
from typing import Any
from weakref import WeakKeyDictionary

from ..._version import __version__

_QUESTION = (resolve_name, "daskrdf:__version__")  # a process without daskrdf can unpickle this
_PATIENCE = 4.0  # seconds for an answer, so that a frozen worker does not hold up the others
_PASSED: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()  # the addresses, by client


async def version_mismatch(client: Any, workers: Iterable[str]) -> str | None:
    """Describe a process that has another version or none, of the scheduler and these workers.

    Those that have passed are not asked again. One that cannot be asked is left to Dask.
    """
    from distributed.comm import get_address_host

    passed, scheduler, answers = _PASSED.setdefault(client, set()), client.scheduler.address, {}
    if scheduler not in passed:
        try:
            answers[scheduler] = await client.run_on_scheduler(*_QUESTION)
        except (ImportError, ValueError) as error:  # the latter if its handler is blocked
            answers[scheduler] = error
    if others := [address for address in workers if address not in passed]:
        answers |= await _ask(client, others)
    for address, answer in answers.items():
        if isinstance(answer, str | ImportError) and answer != __version__:
            role = "scheduler" if address == scheduler else "worker"
            has = f"daskrdf {answer}" if isinstance(answer, str) else "no daskrdf"
            return f"the {role} on {get_address_host(address)} has {has}, and this is {__version__}"
        passed.add(address)
    return None


async def _ask(client: Any, workers: list[str]) -> dict[str, Any]:
    """Return the answers that come in time. If one is late, each worker is asked by itself."""
    try:
        asking = client.run(*_QUESTION, workers=workers, on_error="return")
        return await asyncio.wait_for(asking, _PATIENCE)
    except TimeoutError:
        alone = [_ask(client, [address]) for address in workers if len(workers) > 1]
        return {
            address: own for one in await asyncio.gather(*alone) for address, own in one.items()
        }
