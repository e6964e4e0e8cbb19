"""Serves the page and its lines to this machine alone.

The page fetches nothing from elsewhere. A request needs the random token that is in the address, its `Host` must be
`127.0.0.1`, `localhost` or `[::1]`, and any `Origin` must be that host.
"""

import json
import logging
import re
import secrets
import threading
from collections.abc import Callable, Mapping
from http import HTTPStatus
from importlib.resources import files
from operator import attrgetter
from pathlib import PurePath
from typing import Any, Self
from wsgiref.types import StartResponse, WSGIEnvironment

from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.server import TcpWSGIServer

from ..errors import StreamError

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_TEXT = "text/plain; charset=utf-8"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_LONGEST_REQUEST = 4096
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)
_MOST_CONNECTIONS = 32  # each may hold one answer
_SPARE_CONNECTIONS = 8
_IDLE_SECONDS = 10  # after which a connection is closed
_TICK = 0.1  # seconds between looks at whether the server is still wanted


class Server:
    """Use in a `with` block. `answer` turns each JSON object that a page posts to `lines` into its reply.

    Other sites that are open in the browser can reach a loopback port too. So every path begins with a random token,
    Host must name loopback, which defeats a name that is rebound to it, and Origin, if there is one, must be that Host.
    Its port is free, since a tunnel may have another.
    """

    def __init__(self, answer: Callable[[Mapping[str, Any]], bytes], port: int = 0) -> None:
        self._answer = answer
        self._token = secrets.token_urlsafe(18)
        page = files(__package__) / "page"
        self._files = {file.name: file.read_bytes() for file in page.iterdir() if PurePath(file.name).suffix in _TYPES}
        self._closed = False
        self._sockets: dict[int, Any] = {}
        logging.getLogger("waitress").setLevel(logging.ERROR)  # a queue of requests is no news
        try:
            self._server = self._listening(port)
        except OSError as error:
            wasyncore.close_all(self._sockets)
            raise StreamError(f"cannot serve the page on port {port}: {error.strerror}") from error
        self.address = f"http://127.0.0.1:{self._server.getsockname()[1]}/{self._token}/"
        threading.Thread(target=self._serve, name="streamkf server", daemon=True).start()

    def _listening(self, port: int) -> TcpWSGIServer:
        return TcpWSGIServer(
            self._application,
            self._sockets,
            host="127.0.0.1",
            port=port,
            threads=2,
            connection_limit=_MOST_CONNECTIONS + _SPARE_CONNECTIONS,
            channel_timeout=_IDLE_SECONDS,
            cleanup_interval=_IDLE_SECONDS,
            max_request_body_size=_LONGEST_REQUEST,
            outbuf_overflow=1 << 30,  # or an answer would go through a temporary file
            outbuf_high_watermark=1 << 23,
            log_socket_errors=False,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True

    def _serve(self) -> None:
        while not self._closed:
            wasyncore.loop(_TICK, use_poll=True, map=self._sockets, count=1)
            self._make_room()
        self._server.task_dispatcher.shutdown()
        wasyncore.close_all(self._sockets)

    def _make_room(self) -> None:
        """Close the connections that have been idle longest, or enough of them would keep a page from connecting."""
        channels = sorted(
            (each for each in self._sockets.values() if isinstance(each, HTTPChannel)), key=attrgetter("last_activity")
        )
        for channel in [each for each in channels if not each.requests][: max(0, len(channels) - _MOST_CONNECTIONS)]:
            channel.handle_close()

    def _application(self, request: WSGIEnvironment, start: StartResponse) -> list[bytes]:
        status, kind, body = self._respond(request)
        headers = {**_HEADERS, "Content-Type": kind, "Content-Length": str(len(body))}
        start(f"{status.value} {status.phrase}", list(headers.items()))
        return [body]

    def _respond(self, request: WSGIEnvironment) -> tuple[HTTPStatus, str, bytes]:
        host, method = request.get("HTTP_HOST", ""), request["REQUEST_METHOD"]
        token, slash, name = request["PATH_INFO"].removeprefix("/").partition("/")
        if not _LOOPBACK.fullmatch(host) or request.get("HTTP_ORIGIN") not in (None, f"http://{host}"):
            return HTTPStatus.FORBIDDEN, _TEXT, b"This page is served only to its own address.\n"
        if not (secrets.compare_digest(token.encode(), self._token.encode()) and slash):
            return HTTPStatus.FORBIDDEN, _TEXT, b"Open the whole address that `streamkf view` printed.\n"
        if (method, name) == ("POST", "lines"):
            try:
                return HTTPStatus.OK, "application/octet-stream", self._answer(json.load(request["wsgi.input"]))
            except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
                return HTTPStatus.BAD_REQUEST, _TEXT, b"That is not a request for lines.\n"
        name = name or "index.html"
        if method != "GET" or name not in self._files:
            return HTTPStatus.NOT_FOUND, _TEXT, b"There is no such file.\n"
        return HTTPStatus.OK, f"{_TYPES[PurePath(name).suffix]}; charset=utf-8", self._files[name]
