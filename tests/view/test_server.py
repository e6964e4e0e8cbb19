"""Who may talk to the server. Every request goes to the test's own loopback port, whatever its headers say."""

import http.client
import re
from urllib.parse import urlsplit

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from streamkf.view.server import Server


@pytest.fixture(scope="module")
def server():
    with Server(lambda request: request["say"].encode()) as server:
        yield server


def get(server, path, **headers):
    address = urlsplit(server.address)
    connection = http.client.HTTPConnection("127.0.0.1", address.port, timeout=60)
    headers = {name: value.format(port=address.port) for name, value in headers.items()}
    connection.request("GET", path.format(token=address.path.strip("/")), headers=headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode(), response.headers


def socket_to(server, **options):
    address = urlsplit(server.address)
    opened = http.client.socket.create_connection(("127.0.0.1", address.port))
    return connect(f"ws://{address.netloc}{options.pop('path', address.path)}lines", sock=opened, **options)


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
    assert get(server, path, **headers)[0] == status


def test_the_socket_has_the_same_checks(server):
    for options in ({"origin": "http://other.example"}, {"path": "/guess/"}):
        with pytest.raises(InvalidStatus, match="403"):
            socket_to(server, **options)


@pytest.mark.parametrize("message", ["{", "[]", "{}", " " * 5000])
def test_nonsense_ends_only_its_own_connection(server, message):
    with socket_to(server) as good, socket_to(server) as bad:
        bad.send(message)
        with pytest.raises(ConnectionClosed):
            bad.recv(60)
        good.send('{"say": "hello"}')
        assert good.recv(60) == b"hello"


def test_the_browser_is_told_to_fetch_nothing_from_elsewhere(server):
    policy = get(server, "/{token}/")[2]["Content-Security-Policy"]
    assert policy.startswith("default-src 'none'")
    assert set(re.findall(r"\w+://[\d.]+|\*|unsafe", policy)) == {"ws://127.0.0.1"}
