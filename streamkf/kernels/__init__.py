"""The Cython stages that a line passes through, and the choice of instruction set.

Modules are compiled into _baseline/, _avx2/ and _avx512/. The chosen folder goes on this package's path, ahead of the
slower ones, so `from .kernels.rukf import ...` finds the best build, and only the kernels in use are loaded.
"""

import os
from pathlib import Path

_HERE = Path(__file__).parent
if not (_HERE / "_baseline").is_dir():
    raise ImportError(f"the kernels in {_HERE} are not built: run `make build` there, or import an installed streamkf")
__path__.append(str(_HERE / "_baseline"))


def available() -> list[str]:
    """The instruction sets that are built and that this CPU has, slowest first."""
    from .cpu import instruction_sets

    return [isa for isa in instruction_sets() if (_HERE / f"_{isa}").is_dir()]


def _chosen_and_slower() -> list[str]:
    usable = available()
    forced = os.environ.get("STREAMKF_ISA") or usable[-1]
    if forced not in usable:
        raise ValueError(f"STREAMKF_ISA is {forced!r}, but this CPU and build offer only {', '.join(usable)}")
    return usable[usable.index(forced) :: -1]


_SETS = _chosen_and_slower()
ISA = _SETS[0]
__path__[1:] = [str(_HERE / f"_{isa}") for isa in _SETS]
