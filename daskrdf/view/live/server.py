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
    """Start `rdf` in the background, and serve a page on which g(r) sharpens as frames come in.

    The page overlays the pairs and runs that you tick, refits any range of frames, shows what
    `convergence` gives, and downloads what it shows. It listens on loopback only. The links to it
    and to Dask's dashboard are printed. In a notebook, the returned object shows the page inline.

    The work runs on the active ``distributed.Client``. If there is none, `live` starts one inside
    this process, which is Dask's default until the view is closed.

    Parameters
    ----------
    source
        Anything that `rdf` takes.
    target_error : float, optional
        Stop once the largest ``g_err`` of every pair is below this. With ``discard="auto"``, a run
        that has not settled goes on.
    port : int
        The page's port. Default: a free one. Choose one to forward it from another machine, as
        with ``ssh -L 8050:127.0.0.1:8050``.
    **options
        Those of `rdf`, but for ``windows``.

    Returns
    -------
    Live
        The running view, with the page's address in ``url``. As a context manager, it closes at
        the end of the block.

        - ``result(frames=None, **fit)`` waits for the end, and returns the computed result of
          `rdf`. A slice of ``frames``, or a ``method`` and its options, refit without reading.
        - ``stop()`` ends the counting early, and keeps what is finished.
        - ``close()`` ends the page, and the cluster if `live` started it.

    Examples
    --------
    >>> import daskrdf
    >>> with daskrdf.live(daskrdf.example_files(), pairs=["O-O"], r_max=6) as view:
    ...     result = view.result()
    live view: http://127.0.0.1:...
    Dask dashboard: http://127.0.0.1:...
    >>> int(result.n_frames.item())
    64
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
        self.url, self._is_closed = url, False
        self._progress, self._dismissed, self._stack = progress, dismissed, stack

    def __repr__(self) -> str:
        where = "closed" if self._is_closed else f"at {self.url}"
        return f"<daskrdf live view, {where}: {self._progress.status}>"

    def _repr_html_(self) -> str | None:
        """Show the page itself in a notebook."""
        if self._is_closed:
            return None
        link = f'<a href="{self.url}" target="_blank">{self.url}</a>'
        style = "width:100%; height:760px; border:1px solid #ccc; background:white"
        return (
            f'<iframe src="{self.url}" title="daskrdf live view" style="{style}"></iframe>'
            f"<p><small>The live view is at {link} until it is closed. If Jupyter runs on another "
            "machine, forward that port to see it.</small></p>"
        )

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
        self._is_closed = True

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
