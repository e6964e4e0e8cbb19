"""What a method gives an export."""

from dataclasses import dataclass

from ..models.nshp import NSHPModel


@dataclass(frozen=True, kw_only=True)
class Kernel:
    """The constants for c/NAME.h and c/NAME.c."""

    name: str
    latency: int
    state_bytes: int  # of skf_kernel; the C checks it as it compiles
    stack_bytes: int  # these two are upper bounds: the flash for a Cortex-M, built by GCC with -O3
    flash_bytes: int
    sizes: list[str]  # declarations that the header needs
    constants: list[str]  # and those that only the source does
    model: NSHPModel | None = None
