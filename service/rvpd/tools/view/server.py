"""The display's HTTP side."""

import json
import logging
import re
from dataclasses import asdict
from importlib.resources import files
from pathlib import PurePath
from urllib.parse import parse_qsl

from rvpd.tools.view import cuts
from rvpd.tools.view.health import CHARTED_RADIALS
from rvpd.tools.view.recent import Recent
from rvpd.transport.endpoints import is_local
from rvpd.transport.web import TEXT, Answer, WebServer
from rvpsim.errors import InputError
from rvpsim.model.fields import EXTRA_FIELDS, FIELDS, LDR_FIELDS, MOMENTS, Detection

_JSON = "application/json"
_STATIC_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8"}

log = logging.getLogger(__name__)


class Display(WebServer):
    """Serves the page at /, its scripts and styles under /static/, and three routes of JSON.

    /overview?radar=NAME is `Recent.overview`, and /radials?radar=NAME&after=NUMBER&cut=ID is `Recent.since`.
    /spectrum?radar=NAME&radial=ID&range_m=NUMBER is `RecentSpectra.at`.
    """

    def __init__(self, address: str, recent: Recent, source: str) -> None:
        self._recent = recent
        self._private = is_local(address)
        self._static = _static_files()
        page = _page(source)
        super().__init__(address, {"/": lambda: (200, "text/html; charset=utf-8", page)})
        if not self._private:
            log.warning("anyone who can reach %s can see the radar's data", self.address)

    def answer(self, path: str, query: str, host: str) -> Answer:
        # A web site could point its own name at 127.0.0.1, and so read the data through a visitor's browser.
        if self._private and not _names_loopback(host):
            return 403, TEXT, b"this display is on loopback: open it as localhost or 127.0.0.1\n"
        asked = dict(parse_qsl(query))
        if path == "/overview":
            return 200, _JSON, self._recent.overview(asked.get("radar", ""))
        if path == "/radials":
            return self._radials(asked)
        if path == "/spectrum":
            return self._spectrum(asked)
        return self._static.get(path) or super().answer(path, query, host)

    def _spectrum(self, asked: dict[str, str]) -> Answer:
        if not re.fullmatch(r"-?\d{1,9}", range_m := asked.get("range_m", "")):
            return 400, TEXT, b"range_m must be a whole number\n"
        return (
            200,
            _JSON,
            self._recent.spectra.at(asked.get("radar", ""), asked.get("radial", ""), int(range_m)),
        )

    def _radials(self, asked: dict[str, str]) -> Answer:
        numbers = {}
        for name in ("after", "cut"):
            try:
                if name in asked:
                    numbers[name] = int(asked[name])
            except ValueError:
                return 400, TEXT, f"{name} must be a whole number\n".encode()
        radials = self._recent.since(asked.get("radar", ""), numbers.get("after", 0), numbers.get("cut"))
        return 200, _JSON, radials


def _static_files() -> dict[str, Answer]:
    """They are read once, so no path that a client sends ever reaches the file system."""
    return {
        f"/static/{file.name}": (200, content_type, file.read_bytes())
        for file in files(__package__).joinpath("static").iterdir()
        if (content_type := _STATIC_TYPES.get(PurePath(file.name).suffix))
    }


def _page(source: str) -> bytes:
    setup = {
        "source": source,
        "fields": {name: asdict(field) for name, field in FIELDS.items()},
        "moments": list(MOMENTS),
        "extra_fields": [name for name in EXTRA_FIELDS if name not in LDR_FIELDS],
        "classes": {kind.name: kind.value for kind in Detection},
        "limits": {
            "radials": cuts.MAX_RADIALS,
            "kept_s": cuts.KEPT_S,
            "kept_travel_deg": cuts.KEPT_TRAVEL_DEG,
            "widest_step_deg": cuts.WIDEST_STEP_DEG,
            "charted_radials": CHARTED_RADIALS,
        },
    }
    page = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return page.replace("{{setup}}", json.dumps(setup).replace("<", "\\u003c")).encode()


def _names_loopback(host: str) -> bool:
    has_port = ":" in host.rpartition("]")[2]
    try:
        return is_local(host if has_port else f"{host}:80")
    except InputError:
        return False
