"""Builds the Cython modules in streamkf/kernels for each instruction set.

STREAMKF_BUILD_ISAS lists the sets to build besides the baseline, separated by commas. The default is all that the
compiler's target can have. STREAMKF_CFLAGS adds compiler flags after the project's own.
"""

import os
import subprocess
from pathlib import Path
from typing import Any

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("streamkf/kernels")
SOURCES = sorted(KERNELS.glob("*/*.pyx"))
ISA_FLAGS = {
    "baseline": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx2", "-mfma", "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"],
}
# No -ffast-math: NaN marks a missing sample. The two -fno flags change no value, and let loops vectorise.
COMMON_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
# These two kernels run, and build, faster without two passes of GCC. Clang has neither, and is told not to mind.
MODULE_FLAGS = dict.fromkeys(
    ["kernel", "rukf"], ("-fno-gcse", "-fno-gcse-after-reload", "-Wno-ignored-optimization-argument")
)
# Modules that wider vectors do not speed up are built only as far as these sets, and the sets above use that build.
BUILT_UP_TO = {
    "baseline": {"channels", "cpu", "sensor", "stage"},
    "avx2": {"arkf", "gap_error", "interpolate", "iskf", "residual", "scores", "vector_ar", "wavefront"},
}
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "binding": False,
    "auto_pickle": False,
}


def sets_for(source: Path) -> list[str]:
    sets = list(ISA_FLAGS)
    last = next((isa for isa, modules in BUILT_UP_TO.items() if source.stem in modules), sets[-1])
    return sets[: sets.index(last) + 1]


def variant(source: Path, isa: str) -> Any:
    flags = [*COMMON_FLAGS, *ISA_FLAGS[isa], *MODULE_FLAGS.get(source.stem, ())]
    return Extension(
        f"streamkf.kernels._{isa}.{source.parent.name}.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[header.as_posix() for header in KERNELS.glob("*/*.h")],
        extra_compile_args=flags + os.environ.get("STREAMKF_CFLAGS", "").split(),
    )


class BuildKernels(build_ext):  # type: ignore[misc]
    """Translates each module to C once, and compiles that C into kernels/_ISA/ for each instruction set."""

    extensions: list[Any]

    def build_extensions(self) -> None:
        from Cython.Build import cythonize

        self.parallel = os.cpu_count()
        translated = cythonize(
            [source.as_posix() for source in SOURCES],
            build_dir=self.build_temp,
            compiler_directives=DIRECTIVES,
            nthreads=self.parallel,
        )
        c_files = {module.name.removeprefix("streamkf.kernels."): Path(module.sources[0]) for module in translated}
        folders = [f"_{isa}" for isa in self._instruction_sets()]
        self.extensions = [extension for extension in self.extensions if extension.name.split(".")[2] in folders]
        for extension in self.extensions:
            folder, name = extension.name.split(".", 3)[2:]
            # An object file is named after its source, so each variant needs a source of its own.
            wrapper = c_files[name].with_stem(c_files[name].stem + folder)
            if not wrapper.exists():
                wrapper.write_text(f'#include "{c_files[name].name}"\n')
            extension.sources = [str(wrapper)]
            extension.depends.append(str(c_files[name]))
        super().build_extensions()

    def copy_extensions_to_source(self) -> None:
        for extension in self.extensions:
            Path(*extension.name.split(".")[:-1]).mkdir(parents=True, exist_ok=True)
        super().copy_extensions_to_source()

    def _instruction_sets(self) -> list[str]:
        target = subprocess.check_output([*self.compiler.compiler_so, "-dumpmachine"], text=True)
        wanted = os.environ.get("STREAMKF_BUILD_ISAS", ",".join(ISA_FLAGS)).split(",")
        return ["baseline", *wanted] if target.startswith("x86_64") else ["baseline"]


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        ext_modules=[variant(source, isa) for source in SOURCES for isa in sets_for(source)],
        cmdclass={"build_ext": BuildKernels},
    )
