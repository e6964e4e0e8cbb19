"""Who may talk to the server. Every request goes to the test's own loopback port, whatever its headers say."""

import http.client
import re
import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from streamkf.view.server import Server

HELLO = '{"say": "hello"}'


@pytest.fixture(scope="module")
def server():
    with Server(lambda request: request["say"].encode()) as server:
        yield server


def ask(server, path, body=None, **headers):
    address = urlsplit(server.address)
    connection = http.client.HTTPConnection("127.0.0.1", address.port, timeout=8)
    headers = {name: value.format(port=address.port) for name, value in headers.items()}
    connection.request("POST" if body else "GET", path.format(token=address.path.strip("/")), body, headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode(), response.headers


def test_it_listens_on_loopback_with_a_token_of_its_own(server):
    assert server._server.socket.getsockname()[0] == "127.0.0.1"
    with Server(bytes) as other:
        tokens = {re.fullmatch(r"http://127\.0\.0\.1:\d+/([\w-]{20,})/", each.address)[1] for each in (server, other)}
    assert len(tokens) == 2


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/{token}/", {}, 200),
        ("/{token}/main.js", {"Host": "localhost:{port}", "Origin": "http://localhost:{port}"}, 200),
        ("/{token}/", {"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ("/{token}/", {"Host": "localhost.example:{port}"}, 403),
        ("/", {}, 403),
        ("/main.js", {}, 403),
        ("/{token}x/", {}, 403),
        ("/{token}/", {"Host": "other.example:{port}"}, 403),
        ("/{token}/", {"Origin": "http://other.example"}, 403),
        ("/{token}/", {"Origin": "http://127.0.0.1:1"}, 403),
        ("/{token}/", {"Origin": "null"}, 403),
        ("/{token}/../server.py", {}, 404),
    ],
)
def test_token_host_and_origin_are_checked(server, path, headers, status):
    assert ask(server, path, **headers)[0] == status


def test_a_request_for_lines_has_the_same_checks(server):
    assert ask(server, "/{token}/lines", HELLO)[:2] == (200, "hello")
    assert ask(server, "/guess/lines", HELLO)[0] == 403
    for headers in ({"Origin": "http://other.example"}, {"Host": "other.example"}):
        assert ask(server, "/{token}/lines", HELLO, **headers)[0] == 403


@pytest.mark.parametrize(
    ("body", "status"), [("{", 400), ("[]", 400), ("{}", 400), ("[" * 4000, 400), (" " * 5000, 413)]
)
def test_nonsense_is_refused(server, body, status):
    assert ask(server, "/{token}/lines", body)[0] == status


def test_pages_that_stop_reading_hold_up_no_other():
    with Server(lambda request: bytes(request["size"])) as server:
        address = urlsplit(server.address)
        stalled = [http.client.HTTPConnection("127.0.0.1", address.port) for _ in range(3)]
        for connection in stalled:
            connection.request("POST", f"{address.path}lines", '{"size": 20000000}')
        assert ask(server, "/{token}/lines", '{"size": 1}')[:2] == (200, "\0")
        for connection in stalled:
            connection.close()


def test_the_browser_is_told_to_fetch_nothing_from_elsewhere(server):
    assert ask(server, "/{token}/")[2]["Content-Security-Policy"].startswith("default-src 'self';")


def test_idle_connections_hold_up_no_page(server):
    with ExitStack() as stack:
        for _ in range(150):
            stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(server.address).port)))
        assert ask(server, "/{token}/lines", HELLO)[:2] == (200, "hello")
