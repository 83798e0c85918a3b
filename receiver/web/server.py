"""The HTTP server. It only reads, and has a fixed list of routes."""

import socket
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from socketserver import TCPServer
from threading import Thread
from types import TracebackType
from typing import Any, Self

from prometheus_client import CollectorRegistry, generate_latest

from frontends.source import InputError
from receiver.records import Record, to_json
from receiver.web.metrics import Metrics
from receiver.web.state import State

_STATIC = {
    "/": ("index.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/plot.js": ("plot.js", "text/javascript"),
    "/sky.js": ("sky.js", "text/javascript"),
    "/page.css": ("page.css", "text/css"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:",
    "X-Content-Type-Options": "nosniff",
}
_POLL_S = 0.1

_Response = tuple[HTTPStatus, str, bytes]


class WebServer(ThreadingHTTPServer):
    def __init__(self, address: tuple[str, int], station: str) -> None:
        host, port = address
        self._state, self._registry = State(station), CollectorRegistry()
        self._registry.register(Metrics(self._state))
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__(address, _Handler)
        except (OSError, TypeError, UnicodeError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(
                f"cannot serve on {host}:{port}: {cause}; give --http a free HOST:PORT"
            ) from error
        self.address = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"
        Thread(target=self.serve_forever, args=(_POLL_S,), daemon=True).start()

    def __call__(self, record: Record) -> None:
        self._state.update(record)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self.shutdown()
        self.server_close()

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's would also ask the DNS for this host's name

    def respond(self, path: str) -> _Response:
        if path in _STATIC:
            name, kind = _STATIC[path]
            return HTTPStatus.OK, kind, files("receiver.web").joinpath("static", name).read_bytes()
        if path == "/metrics":
            return HTTPStatus.OK, "text/plain; version=0.0.4", generate_latest(self._registry)
        if path == "/state.json":
            return HTTPStatus.OK, "application/json", to_json(self._state.for_page()).encode()
        if path == "/healthz":
            count = self._state.monitored_count()
            status = HTTPStatus.OK if count else HTTPStatus.SERVICE_UNAVAILABLE
            return status, "text/plain", f"signals being monitored: {count}\n".encode()
        return HTTPStatus.NOT_FOUND, "text/plain", b"not found\n"


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 10

    def handle(self) -> None:
        try:
            super().handle()
        except OSError:  # the client has gone
            self.close_connection = True

    def do_GET(self) -> None:
        status, kind, body = self.server.respond(self.path.partition("?")[0])
        self.send_response(status)
        for name, value in (
            _HEADERS | {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        ).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """A line for each scrape would bury the notices."""
