"""A survey: the few facts about a cluster from which `watch` tells what stalls it.

The scheduler takes it. Its own description of the workers would be megabytes for a large cluster.
"""

import time
from typing import Any

_MUTE = 60.0  # seconds without a heartbeat; Dask gives a worker up after five minutes


def start_surveys(scheduler: Any) -> dict[str, Any]:
    """Return what one survey remembers for the next."""
    return {"addresses": set(), "transitions": -1}


def survey(scheduler: Any, last: dict[str, Any]) -> dict[str, Any]:
    """Return the number of workers, the new ones, and the hosts that have each trouble."""
    workers, now = list(scheduler.workers.values()), time.time()
    paused = [worker for worker in workers if worker.status.name == "paused"]
    is_still = scheduler.transition_counter == last["transitions"] and not any(
        worker.executing for worker in workers
    )
    facts = {
        "n_workers": len(workers),
        "joined": [worker.address for worker in workers if worker.address not in last["addresses"]],
        "paused": [worker.host for worker in paused],
        "memory_limit": paused[0].memory_limit if paused else 0,
        "mute": [worker.host for worker in workers if now - worker.last_seen > _MUTE],
        # A worker that has tasks and runs none is waiting for their inputs.
        "starved": [worker.host for worker in workers if worker.processing] if is_still else [],
    }
    last.update(addresses=set(scheduler.workers), transitions=scheduler.transition_counter)
    return facts
