"""Serves the page and its WebSocket to this machine alone."""

import json
import logging
import secrets
import socket
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from importlib.resources import files
from pathlib import PurePath
from typing import Any, Self

from websockets.datastructures import Headers
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode
from websockets.http11 import Request, Response
from websockets.sync.server import ServerConnection, serve

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_SOCKET_NAME = "lines"
_LONGEST_REQUEST = 4096
_MOST_PAGES = 8  # each holds an answer of some megabytes
_CLOSE_SECONDS = 0.1

_logger = logging.getLogger(__name__)  # a page that goes away is no news
_logger.addHandler(logging.NullHandler())


class Server:
    """Use in a `with` block. `answer` turns each request of a page into its reply.

    Other sites that are open in the browser can reach a loopback port too. So every path begins with a random token,
    Host must be this address, which defeats a name that is rebound to it, and so must Origin if there is one.
    """

    def __init__(self, answer: Callable[[Mapping[str, Any]], bytes]) -> None:
        self._answer = answer
        self._token = secrets.token_urlsafe(18)
        self._files = {
            file.name: file.read_bytes() for file in (files(__package__) / "page").iterdir() if file.is_file()
        }
        self._pages = threading.Semaphore(_MOST_PAGES)
        listener = socket.create_server(("127.0.0.1", 0))
        port = listener.getsockname()[1]
        self._hosts = (f"127.0.0.1:{port}", f"localhost:{port}")
        self.address = f"http://127.0.0.1:{port}/{self._token}/"
        self._server = serve(
            self._converse,
            sock=listener,
            process_request=self._admit,
            compression=None,
            max_size=_LONGEST_REQUEST,
            close_timeout=_CLOSE_SECONDS,
            server_header=None,
            logger=_logger,
        )
        threading.Thread(target=self._serve, name="streamkf server", daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """The library may wait for its connections, and a stalled page must not hold up the program's end."""
        closing = threading.Thread(target=self._server.shutdown, daemon=True)
        closing.start()
        closing.join(2 * _CLOSE_SECONDS)

    def _serve(self) -> None:
        with suppress(OSError):  # it may be shut down before it has begun
            self._server.serve_forever()

    def _admit(self, _connection: ServerConnection, request: Request) -> Response | None:
        """None lets the WebSocket open."""
        hosts, origins = request.headers.get_all("Host"), request.headers.get_all("Origin")
        token, slash, name = request.path.partition("?")[0].removeprefix("/").partition("/")
        if len(hosts) != 1 or hosts[0] not in self._hosts or origins not in ([], [f"http://{hosts[0]}"]):
            return _response(HTTPStatus.FORBIDDEN, b"This page is served only to its own address.\n")
        if not (secrets.compare_digest(token.encode(errors="replace"), self._token.encode()) and slash):
            return _response(HTTPStatus.FORBIDDEN, b"Open the whole address that `streamkf view` printed.\n")
        if name == _SOCKET_NAME:
            return None
        name = name or "index.html"
        if name not in self._files:
            return _response(HTTPStatus.NOT_FOUND, b"There is no such file.\n")
        return _response(HTTPStatus.OK, self._files[name], _TYPES.get(PurePath(name).suffix, "text/plain"), hosts[0])

    def _converse(self, connection: ServerConnection) -> None:
        if not self._pages.acquire(blocking=False):
            connection.close(CloseCode.TRY_AGAIN_LATER, f"{_MOST_PAGES} pages are open already")
            return
        try:
            for message in connection:
                connection.send(self._answer(json.loads(message)))
        except ConnectionClosed:
            pass
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
            connection.close(CloseCode.INVALID_DATA, "that is not a request")
        finally:
            self._pages.release()


def _response(status: HTTPStatus, body: bytes, kind: str = "text/plain", host: str | None = None) -> Response:
    allowed = f"; script-src 'self'; style-src 'self'; img-src 'self'; connect-src ws://{host}" if host else ""
    headers = {
        "Content-Type": f"{kind}; charset=utf-8",
        "Content-Length": str(len(body)),
        "Content-Security-Policy": f"default-src 'none'; frame-ancestors 'none'; base-uri 'none'{allowed}",
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "no-referrer",
        "Cache-Control": "no-store",
        "Connection": "close",
    }
    return Response(status.value, status.phrase, Headers(headers), body)
