"""A small HTTP server for fixed, read-only routes, in threads of its own."""

import logging
import socket
import sys
import threading
from collections.abc import Callable, Mapping
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from rvpd.transport.endpoints import split_address

MAX_CONNECTIONS = 64
TEXT = "text/plain; charset=utf-8"

Answer = tuple[int, str, bytes]
"""A status, a content type and a body."""
Route = Callable[[], Answer]

log = logging.getLogger(__name__)


class WebServer(ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, address: str, routes: Mapping[str, Route]) -> None:
        host, port = split_address(address)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.routes = routes
        try:
            super().__init__((host.replace("*", ""), port), _Handler)
        except OSError as error:
            raise OSError(f"cannot listen on {address}: {error.strerror}") from None
        self.address = f"{address.rpartition(':')[0]}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(3600,), daemon=True).start()

    def answer(self, path: str, query: str, host: str) -> Answer:
        """The answer to a GET. A subclass may also look at its query string and its Host header."""
        route = self.routes.get(path)
        return route() if route else (404, TEXT, f"try {' '.join(self.routes)}\n".encode())

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return threading.active_count() < MAX_CONNECTIONS

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A client that hangs up is not news.
            log.exception("cannot answer an HTTP request")


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 5

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        status, kind, body = self.server.answer(path, query, self.headers.get("Host", ""))
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)
