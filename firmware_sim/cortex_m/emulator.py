"""Boots firmware in QEMU, with the sensor on one side of its UART and `streamkf.Link` on the other."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from streamkf import Link, StreamError

from .toolchain import EMULATOR

MACHINE = "mps2-an386"
#: With `-icount shift=0` an instruction takes one nanosecond, and SysTick runs at 25 MHz.
INSTRUCTIONS_IN_TICK = 40

_OPTIONS = ("-display", "none", "-monitor", "none", "-nic", "none", "-no-reboot", "-icount", "shift=0")
_PREAMBLE = b"\xff\xff"  # the firmware may drop a byte as it starts its UART
_PATIENCE = 120.0  # seconds for one line


def emulate(binary: Path, lines: Iterable[NDArray[Any]], receive: Callable[[NDArray[Any]], object]) -> dict[str, int]:
    """Send the lines as one frame, hand over each that comes back, and return the figures that the firmware logged."""
    if sys.platform == "win32":
        raise StreamError("the emulated board needs a pseudo-terminal, which Windows lacks; run it under WSL")
    log, complaints = binary.with_name("uart.log"), binary.with_name("qemu.log")
    with ExitStack() as stack:
        with ExitStack() as until_started:  # then QEMU alone holds the board's end, so that its exit hangs up
            board_end, host_end = os.openpty()
            until_started.callback(os.close, board_end)
            stack.callback(os.close, host_end)
            link = stack.enter_context(Link(os.ttyname(host_end), protocol="native", timeout=_PATIENCE))
            uarts = "-serial", "stdio", "-serial", f"file:{log.name}"
            qemu = subprocess.Popen(
                [EMULATOR, "-M", MACHINE, *_OPTIONS, *uarts, "-kernel", binary.name],
                cwd=binary.parent,
                stdin=subprocess.PIPE,
                stdout=board_end,
                stderr=until_started.enter_context(complaints.open("wb")),
                bufsize=0,
            )
        stack.enter_context(qemu)
        sensor = threading.Thread(target=_feed, args=(qemu.stdin, lines), name="firmware-sim sensor", daemon=True)
        sensor.start()
        stack.callback(sensor.join)
        stack.callback(qemu.kill)
        arriving = iter(link)
        while True:
            try:
                line = next(arriving)
            except StopIteration:
                return _figures(log)
            except StreamError as error:
                fault = _figures(log).get("fault")
                reason = complaints.read_text(errors="replace").strip() or error
                reason = reason if fault is None else f"a hard fault, with status {fault:#010x}"
                raise StreamError(f"the emulated board stopped: {reason}") from None
            receive(line)


def _feed(uart: IO[bytes], lines: Iterable[NDArray[Any]]) -> None:
    def send(data: bytes) -> None:
        while data:
            data = data[uart.write(data) :]

    with suppress(BrokenPipeError):  # the reader reports why the board is gone
        send(_PREAMBLE)
        for line in lines:
            send(b"L" + line.astype(line.dtype.newbyteorder("<")).tobytes())
        send(b"E")


def _figures(log: Path) -> dict[str, int]:
    words = log.read_text().split() if log.exists() else []
    return {name: int(value, 16) for name, value in zip(words[::2], words[1::2], strict=False)}
