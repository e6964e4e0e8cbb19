"""Against pyserial's own server side, on the loopback interface."""

import socket
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import serial
from serial import rfc2217

from streamkf.io.devices import port as port_module
from streamkf.io.devices.port import Port
from tests.io.devices.rig import collect, wait_until

DATA = np.random.default_rng(0).integers(0, 256, 3000, np.uint8).tobytes()


@contextmanager
def server():
    """Sends DATA when it is asked, and closes at once."""

    def serve():
        connection, _ = listener.accept()
        with connection, suppress(OSError):
            manager = rfc2217.PortManager(serial.serial_for_url("loop://"), SimpleNamespace(write=connection.sendall))
            while (heard := connection.recv(1024)) and not list(manager.filter(heard)):
                pass
            connection.sendall(b"".join(manager.escape(DATA)))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"


def test_what_is_queued_when_the_server_closes_is_still_read():
    with server() as url:
        port = Port(url, 115_200)
        port.write(b"go")
        port._serial._thread.join()
        pieces, message = collect(np.frombuffer(port.read(1), np.uint8) for _ in range(2))
        port.close()
    assert (pieces.data.tobytes(), message) == (DATA, f"{url} was disconnected")


def test_the_queue_is_bounded_and_does_not_hold_up_closing(monkeypatch):
    monkeypatch.setattr(port_module, "_READ_BYTES", 100)
    with server() as url:
        port = Port(url, 115_200)
        port.write(b"go")
        wait_until(port._queue.full)
        reader = port._serial._thread
        assert port._queue.qsize() == 100
        port.close()
    assert not reader.is_alive()
