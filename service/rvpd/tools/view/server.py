"""The display's HTTP side."""

import json
import logging
from dataclasses import asdict
from importlib.resources import files
from urllib.parse import parse_qsl

from rvpd.tools.view.recent import Recent
from rvpd.transport.endpoints import is_local
from rvpd.transport.web import TEXT, Answer, WebServer
from rvpsim.errors import InputError
from rvpsim.model.fields import EXTRA_FIELDS, MOMENTS, Detection

log = logging.getLogger(__name__)


class Display(WebServer):
    """Serves the page at /, and at /radials?radar=NAME&after=NUMBER what the page has not seen yet."""

    def __init__(self, address: str, recent: Recent, source: str) -> None:
        self._recent = recent
        self._private = is_local(address)
        page = _page(source)
        super().__init__(address, {"/": lambda: (200, "text/html; charset=utf-8", page)})
        if not self._private:
            log.warning("anyone who can reach %s can see the radar's data", self.address)

    def answer(self, path: str, query: str, host: str) -> Answer:
        # A web site could point its own name at 127.0.0.1, and so read the data through a visitor's browser.
        if self._private and not _names_loopback(host):
            return 403, TEXT, b"this display is on loopback: open it as localhost or 127.0.0.1\n"
        if path != "/radials":
            return super().answer(path, query, host)
        asked = dict(parse_qsl(query))
        try:
            after = int(asked.get("after", 0))
        except ValueError:
            return 400, TEXT, b"after must be a whole number\n"
        return 200, "application/json", self._recent.since(asked.get("radar", ""), after)


def _page(source: str) -> bytes:
    setup = {
        "source": source,
        "moments": {name: asdict(field) for name, field in MOMENTS.items()},
        "extras": {name: asdict(field) for name, field in EXTRA_FIELDS.items()},
        "classes": {kind.name: kind.value for kind in Detection},
    }
    page = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return page.replace("{{setup}}", json.dumps(setup).replace("<", "\\u003c")).encode()


def _names_loopback(host: str) -> bool:
    has_port = ":" in host.rpartition("]")[2]
    try:
        return is_local(host if has_port else f"{host}:80")
    except InputError:
        return False
