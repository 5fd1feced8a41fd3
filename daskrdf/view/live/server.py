"""`live`: watch a run in the browser, stop it early, and refit it."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from distributed import get_client
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import RequestHandler

from ...analyses.rdf.analysis import plan_rdf
from ...errors import DaskRDFError
from ...pipeline.dask.cluster import local_client
from ...planning.checks import positive, whole_number
from .downloads import Downloads
from .page import LivePage
from .progress import Progress


def live(
    source: Any, *, target_error: float | None = None, port: int = 0, **options: Any
) -> "Live":
    """Start `rdf` in the background, serve a page that shows it sharpening, and print the links.

    It runs on the active ``distributed.Client``, or else starts one inside this process. The page
    listens on loopback only.

    Parameters
    ----------
    source, **options
        As for `rdf`, but without ``windows``. The page overlays the pairs and the runs that you
        tick, and downloads what it shows.
    target_error
        Stop once the largest ``g_err`` of every pair is below this. With ``discard="auto"``, a run
        that has not settled goes on. The page also shows what `convergence` gives for this target.
    port
        The page's port. Default: a free one.
    """
    if options.pop("windows", None):
        raise DaskRDFError("the live view chooses frames with its slider; leave out the windows")
    target = None if target_error is None else positive("target_error", target_error)
    analysis = plan_rdf(source, **options)

    with ExitStack() as stack:
        try:
            client = get_client()
        except ValueError:
            client = stack.enter_context(local_client(None, None, dashboard=True))
        sockets = _listen(whole_number("port", port, 0))
        stack.callback(sockets[0].close)
        progress = Progress(client, analysis, target)
        progress.collector.start()
        stack.callback(progress.collector.ended.wait)
        stack.callback(progress.collector.stop)
        dismissed, downloads = threading.Event(), Downloads()
        page = partial(LivePage, progress, client.dashboard_link, dismissed, downloads)
        url = _serve(sockets, page, downloads, stack)
        print(f"live view:      {url}\nDask dashboard: {client.dashboard_link}", flush=True)
        return Live(url, progress, dismissed, stack.pop_all())


class Live:
    """A run that `live` has started. As a context manager it closes at the end of the block."""

    def __init__(
        self, url: str, progress: Progress, dismissed: threading.Event, stack: ExitStack
    ) -> None:
        self.url = url
        self._progress, self._dismissed, self._stack = progress, dismissed, stack

    def stop(self) -> None:
        """End the run, and keep the blocks that are finished."""
        self._progress.collector.stop()

    def result(self, *, frames: slice | None = None, **fit: Any) -> xr.Dataset:
        """Wait for the run to end, and fit what it has counted. The trajectory is not read again.

        ``frames`` narrows it, to the nearest whole blocks. ``method`` and its options replace those
        of the run.
        """
        collector = self._progress.collector
        while not collector.ended.wait(0.1):  # a wait without a limit ignores Ctrl-C on Windows
            pass
        if collector.failure is not None:
            raise collector.failure
        start, stop = (None, None) if frames is None else (frames.start, frames.stop)
        span = (start or 0, np.inf if stop is None else stop - 1)
        lazy = self._progress.snapshot(frames=span, changes=fit, lazy=True)
        return lazy.compute(scheduler="threads")

    def close(self) -> None:
        """End the run and the page, and the cluster if `live` started it."""
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _listen(port: int) -> list[Any]:
    try:
        return bind_sockets(port, "127.0.0.1")
    except (OSError, OverflowError) as error:
        raise DaskRDFError(f"cannot listen on port {port} ({error}); choose another") from error


class _NoIcon(RequestHandler):
    """Answers the browser's request for an icon with no content."""

    def get(self) -> None:
        self.set_status(204)


def _serve(sockets: list[Any], page: Any, downloads: Downloads, stack: ExitStack) -> str:
    """Run Bokeh's server in a thread of its own until ``stack`` closes."""
    port = sockets[0].getsockname()[1]
    started: Future[Any] = Future()

    async def run() -> None:
        try:
            origins = [f"127.0.0.1:{port}", f"localhost:{port}"]
            app = BokehTornado(
                {"/": lambda document: page(document)},
                extra_websocket_origins=origins,
                extra_patterns=[("/favicon.ico", _NoIcon, {}), downloads.route],
            )
            http = HTTPServer(app)
            http.add_sockets(sockets)
            server, done = BaseServer(IOLoop.current(), app, http), asyncio.Event()
            server.start()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(partial(asyncio.get_running_loop().call_soon_threadsafe, done.set))
        await done.wait()
        server.stop()
        await http.close_all_connections()

    thread = threading.Thread(target=lambda: asyncio.run(run()), daemon=True)
    thread.start()
    stack.callback(thread.join, 10)
    stack.callback(started.result())
    return f"http://127.0.0.1:{port}/"
