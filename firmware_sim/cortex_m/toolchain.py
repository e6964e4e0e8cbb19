"""Builds the firmware, and reads its sizes from the binary."""

import shutil
import subprocess
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from streamkf import StreamError
from streamkf.export import Export

COMPILER = "arm-none-eabi-gcc"
EMULATOR = "qemu-system-arm"

_SIZE = "arm-none-eabi-size"
_PACKAGES = {COMPILER: "gcc-arm-none-eabi", _SIZE: "binutils-arm-none-eabi", EMULATOR: "qemu-system-arm"}
_C_LIBRARY_PACKAGE = "libnewlib-arm-none-eabi"
#: The emulated board is a Cortex-M4F, which also runs what is built for an M0+, with the same count of instructions.
CORES = {
    "m4f": ("-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"),
    "m0plus": ("-mcpu=cortex-m0plus", "-mthumb", "-mfloat-abi=soft"),
}
_FLAGS = ("-std=c99", "-O3", "-ffp-contract=fast", "-ffunction-sections", "-fdata-sections")
_BOARD_FILES = ("firmware.c", "mps2.c", "mps2.h", "mps2.ld")
_STACK_BESIDE_FILTER = 512  # bytes


@dataclass(frozen=True)
class Binary:
    """Sizes are bytes."""

    path: Path
    flash: int
    filter_flash: int  # its code and constants
    ram: int  # with the stack
    stack: int  # that is set aside


def missing_packages() -> list[str]:
    """Debian's names for what is needed and not installed."""
    missing = [package for tool, package in _PACKAGES.items() if not shutil.which(tool)]
    if not shutil.which(COMPILER) or not Path(_run(COMPILER, "-print-file-name=libc.a").strip()).is_absolute():
        missing.append(_C_LIBRARY_PACKAGE)
    return missing


def build(export: Export, folder: Path, core: str) -> Binary:
    if missing := missing_packages():
        raise StreamError(f"the emulated board lacks its tools; on Debian or Ubuntu: apt install {' '.join(missing)}")
    board_files = {name: (files(__package__) / "c" / name).read_bytes() for name in _BOARD_FILES}
    for name, content in (export.files("firmware-sim run") | board_files).items():
        (folder / name).write_bytes(content)
    stack = -(-(export.kernel.stack_bytes + _STACK_BESIDE_FILTER) // 8) * 8
    _run(COMPILER, *CORES[core], *_FLAGS, "-c", "streamkf.c", folder=folder)
    _run(
        COMPILER,
        *CORES[core],
        *("-std=c99", "-Os", "-nostartfiles", "-Tmps2.ld", f"-Wl,--gc-sections,--defsym=STACK_BYTES={stack}"),
        *("firmware.c", "mps2.c", "streamkf_wire.c", "streamkf.o", "-o", "firmware.elf"),
        folder=folder,
    )
    _, whole, alone = (row.split() for row in _run(_SIZE, "firmware.elf", "streamkf.o", folder=folder).splitlines())
    text, data, bss = map(int, whole[:3])
    return Binary(folder / "firmware.elf", text + data, int(alone[0]), data + bss, stack)


def _run(*command: str, folder: Path | None = None) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        raise StreamError(f"{command[0]} failed: {' '.join(done.stderr.split())[-500:]}")
    return done.stdout
