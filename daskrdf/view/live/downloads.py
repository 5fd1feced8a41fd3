"""What each tab of the live page shows, as files for the browser to save."""

import secrets
from typing import Any

import xarray as xr
from tornado.web import HTTPError, RequestHandler

from ...errors import DaskRDFError
from ..files.datasets import csv_bytes, netcdf_bytes

_FORMATS = {
    "csv": ("CSV", "text/csv; charset=utf-8", csv_bytes),
    "nc": ("NetCDF", "application/x-netcdf", netcdf_bytes),
}


class Downloads:
    """The result that each tab shows.

    A tab's name cannot be guessed, so no other site can fetch its result.
    """

    def __init__(self) -> None:
        self.shown: dict[str, xr.Dataset] = {}

    @staticmethod
    def new_tab() -> tuple[str, str]:
        """Return a new tab's name, and its download links as HTML."""
        tab = secrets.token_hex(16)
        links = (
            f'<a href="shown/{tab}/daskrdf.{ending}" download>{label}</a>'
            for ending, (label, *_) in _FORMATS.items()
        )
        return tab, f"Download what is shown: {', '.join(links)}"

    @property
    def route(self) -> tuple[str, type, dict[str, Any]]:
        return rf"/shown/(\w+)/daskrdf\.({'|'.join(_FORMATS)})", _Handler, {"shown": self.shown}


class _Handler(RequestHandler):
    """Serves the result that one tab shows, in one format."""

    def initialize(self, shown: dict[str, xr.Dataset]) -> None:
        self._shown = shown

    def get(self, tab: str, ending: str) -> None:
        if tab not in self._shown:
            raise HTTPError(404)
        _, kind, content = _FORMATS[ending]
        try:
            self.write(content(self._shown[tab]))
        except DaskRDFError as error:
            kind = "text/plain; charset=utf-8"
            self.set_status(422)
            self.write(str(error))
        self.set_header("Content-Type", kind)
        self.set_header("Cache-Control", "no-store")
