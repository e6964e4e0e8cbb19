"""The Cython stages that a line passes through, and the choice of instruction set.

Modules are compiled into _baseline/, _avx2/ and _avx512/, each of which mirrors the folders here. An import takes the
best build that there is of a module, so only the kernels in use are loaded.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_HERE = Path(__file__).parent
if not (_HERE / "_baseline").is_dir():
    raise ImportError(f"the kernels in {_HERE} are not built: run `make build` there, or import an installed streamkf")
_ALL_SETS = ["baseline", "avx2", "avx512"]
_sets = ["baseline"]


class _BestBuild:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        folder = name.removeprefix(f"{__name__}.").rpartition(".")[0]
        if not name.startswith(f"{__name__}.") or not folder:
            return None
        return PathFinder.find_spec(name, [str(_HERE / f"_{isa}" / folder) for isa in _sets])


def available() -> list[str]:
    """The instruction sets that are built whole and that this CPU has, slowest first."""
    from .simd.cpu import instruction_sets

    return [isa for isa in instruction_sets() if any((_HERE / f"_{isa}" / "engine").glob("loop.*"))]


def _chosen_and_slower() -> list[str]:
    usable = available()
    if not usable:
        raise ImportError(f"the kernels in {_HERE} were built for another CPU: run `make clean build`")
    forced = os.environ.get("STREAMKF_ISA") or usable[-1]
    if forced not in usable:
        raise ValueError(f"STREAMKF_ISA is {forced!r}, but this CPU and build offer only {', '.join(usable)}")
    return _ALL_SETS[_ALL_SETS.index(forced) :: -1]


sys.meta_path.insert(0, _BestBuild)
_sets = _chosen_and_slower()
ISA = _sets[0]
