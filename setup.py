"""Builds the Cython modules in streamkf/kernels for each instruction set.

STREAMKF_BUILD_ISAS chooses the sets: "all" that the compiler's target can have, which is the default; each that is
"usable" on this CPU; only the "best" of those; "none"; or a list, with commas, of sets to build besides the baseline.
STREAMKF_CFLAGS adds compiler flags after the project's own. With STREAMKF_ABI3=1, one build serves every Python
from 3.11 on.
"""

import gc
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from itertools import count
from pathlib import Path
from typing import Any

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.modified import newer_group

KERNELS = Path("streamkf/kernels")
SOURCES = sorted(KERNELS.glob("*/*.pyx"))
WANTED = os.environ.get("STREAMKF_BUILD_ISAS", "all")
ABI3 = os.environ.get("STREAMKF_ABI3") == "1"
ISA_FLAGS = {
    "baseline": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx2", "-mfma", "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"],
}
# No -ffast-math: NaN marks a missing sample. The two -fno flags change no value, and let loops vectorise.
COMMON_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
# Cython's short cuts into Python's objects take long to compile, and no kernel's loop touches an object.
COMMON_FLAGS += [f"-DCYTHON_USE_{kind}_INTERNALS=0" for kind in ("PYLONG", "PYLIST", "UNICODE")]
COMMON_FLAGS += ["-DCYTHON_FAST_THREAD_STATE=0", "-DCYTHON_UNPACK_METHODS=0"]
COMMON_FLAGS += ["-DPy_LIMITED_API=0x030B0000"] if ABI3 else []
# GCC does not align Windows' stack for AVX, and Python's headers know 64-bit Windows only by this macro.
WINDOWS_FLAGS = ["-DMS_WIN64", "-Wa,-muse-unaligned-vector-move"]
# These kernels run, and build, faster without some passes of GCC. Clang has none of them, and is told not to mind.
WITHOUT_GCSE = ["-fno-gcse", "-fno-gcse-after-reload", "-Wno-ignored-optimization-argument"]
MODULE_FLAGS = {"kernel": WITHOUT_GCSE, "rukf": WITHOUT_GCSE, "counts": WITHOUT_GCSE}
# Without these, GCC regroups the block filters' sums until they spill, and copies their taps. Clang refuses them.
IN_ORDER = ["-fno-tree-reassoc", "-fno-tree-ter"]
GCC_MODULE_FLAGS = {
    "kernel": IN_ORDER,
    "counts": [*IN_ORDER, "-fno-tree-loop-im", "-fno-tree-pre", "-fno-move-loop-invariants"],
}
# Modules that wider vectors do not speed up are built only as far as these sets, and the sets above use that build.
BUILT_UP_TO = {
    "baseline": {"basis", "channels", "cpu", "sensor", "stage"},
    "avx2": {
        "arkf",
        "bank",  # it has eight models
        "counts",
        "fill",
        "gap_error",
        "gap_variance",
        "interpolate",
        "iskf",
        "residual",
        "scores",
        "subspace",  # its tiles are at most 32 pixels
        "survey",  # wider, its blocks would take too much stack
        "switch",
        "vector_ar",
        "wavefront",
    },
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
PRELUDE = "#define PY_SSIZE_T_CLEAN\n#include <Python.h>\n#ifdef __AVX2__\n#include <immintrin.h>\n#endif\n"
PROBE = "".join(f'#include "simd/{header.name}"\n' for header in sorted(KERNELS.glob("simd/*.h")))
COMPILERS = {
    "win32": "install a wheel, or put MinGW-w64's GCC 12 or later on the PATH, such as MSYS2's for UCRT64",
    "darwin": "run xcode-select --install",
}


def for_one_processor(command: list[str], machine: str) -> list[str]:
    """python.org's macOS Python names two, with which Clang can neither list its macros nor take AVX2's flags."""
    named = [at + 1 for at, word in enumerate(command[:-1]) if word == "-arch"]
    if machine not in (command[at] for at in named):
        return command
    others = {place for at in named if command[at] != machine for place in (at - 1, at)}
    return [word for at, word in enumerate(command) if at not in others]


def dependencies() -> list[str]:
    """No marker can name musl, for which imagecodecs has no wheel."""
    listed: list[str] = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["tool"]["streamkf"]["dependencies"]
    is_musl = "musl" in (sysconfig.get_config_var("HOST_GNU_TYPE") or "")
    return [each for each in listed if not (is_musl and each.startswith("imagecodecs"))]


def say(message: str) -> None:
    sys.stderr.write(f"streamkf: {message}\n")


def builds_for(source: Path, sets: list[str]) -> set[str]:
    """The builds of a module that these instruction sets run."""
    widest = next((isa for isa, modules in BUILT_UP_TO.items() if source.stem in modules), "avx512")
    return {min(isa, widest, key=list(ISA_FLAGS).index) for isa in sets}


def flags_for(isa: str, module: str = "") -> list[str]:
    extra = os.environ.get("STREAMKF_CFLAGS", "").split()
    glue = ["-O1"] * (module in BUILT_UP_TO["baseline"])  # these have no loop over pixels
    return [*COMMON_FLAGS, *glue, *ISA_FLAGS[isa], *MODULE_FLAGS.get(module, ()), *extra]


def variant(source: Path, isa: str) -> Any:
    return Extension(
        f"streamkf.kernels._{isa}.{source.parent.name}.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=["setup.py", *(header.as_posix() for header in KERNELS.glob("*/*.h"))],
        extra_compile_args=flags_for(isa, source.stem),
        py_limited_api=ABI3,
    )


def set_of(extension: Any) -> str:
    return str(extension.name.split(".")[2][1:])


class BuildKernels(build_ext):  # type: ignore[misc]
    """Translates each module to C once, and compiles that C into kernels/_ISA/ for each instruction set."""

    extensions: list[Any]

    def finalize_options(self) -> None:
        super().finalize_options()
        if sys.platform == "win32":
            self.compiler: Any = self.compiler or "mingw32"
            if self.compiler != "mingw32" or not shutil.which(os.environ.get("CC", "gcc").split()[0]):
                sys.exit(f"streamkf needs GCC's vectors, which Microsoft's compiler lacks: {COMPILERS[sys.platform]}.")

    def build_extensions(self) -> None:
        for command in ("compiler_so", "linker_so"):
            setattr(self.compiler, command, for_one_processor(getattr(self.compiler, command), platform.machine()))
        self._check_tools()
        self.parallel = os.cpu_count()
        sets = self._instruction_sets()
        self.extensions = [each for each in self.extensions if set_of(each) in builds_for(Path(each.sources[0]), sets)]
        if "__clang__" not in self._macros():
            for each in self.extensions:
                each.extra_compile_args += GCC_MODULE_FLAGS.get(Path(each.sources[0]).stem, [])
        self._translate()
        self._stale = [
            each
            for each in self.extensions
            if self.force or newer_group(each.depends, self.get_ext_fullpath(each.name))
        ]
        self._begun = count(1)
        for isa in {set_of(extension) for extension in self._stale}:
            self._precompile(isa)
        super().build_extensions()

    def build_extension(self, extension: Any) -> None:
        if extension in self._stale:
            name = extension.name.split(".", 3)[3]
            say(f"[{next(self._begun)}/{len(self._stale)}] compiling {name} for {set_of(extension)}")
        super().build_extension(extension)

    def get_ext_filename(self, name: str) -> str:
        """A cross-compiler's modules would get this system's suffix."""
        filename: str = super().get_ext_filename(name)
        return filename.partition(".")[0] + ".pyd" if sysconfig.get_platform().startswith("win") else filename

    def copy_extensions_to_source(self) -> None:
        for extension in self.extensions:
            Path(*extension.name.split(".")[:-1]).mkdir(parents=True, exist_ok=True)
        super().copy_extensions_to_source()

    def _check_tools(self) -> None:
        compiler, advice = (
            self.compiler.compiler_so[0],
            COMPILERS.get(sys.platform, "install GCC 12 or Clang 14, or later"),
        )
        if not shutil.which(compiler):
            sys.exit(f"streamkf needs a C compiler, and {compiler} was not found: {advice}.")
        if not any(Path(folder, "Python.h").exists() for folder in self.include_dirs):
            version = sysconfig.get_python_version()
            sys.exit(f"streamkf needs Python's C headers, and Python.h was not found: install python{version}-dev.")
        if "_WIN64" in self._macros():
            self.compiler.compiler_so += WINDOWS_FLAGS
            self.compiler.linker_so += ["-static-libgcc"]
        probe = Path(self.build_temp, "probe.c")
        probe.parent.mkdir(parents=True, exist_ok=True)
        probe.write_text(PROBE)
        command = [*self.compiler.compiler_so, f"-I{KERNELS}", "-c", str(probe), "-o", str(probe.with_suffix(".o"))]
        if (done := subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)).returncode:
            sys.exit(f"{done.stderr[:600]}\nstreamkf cannot be built by {compiler}: {advice}.")

    def _macros(self, *flags: str) -> list[str]:
        command = [*self.compiler.compiler_so, *flags, "-dM", "-E", "-x", "c", os.devnull]
        return subprocess.run(command, capture_output=True, text=True, errors="replace", check=False).stdout.split()

    def _instruction_sets(self) -> list[str]:
        if "__x86_64__" not in self._macros():
            return ["baseline"]
        if WANTED in ("usable", "best"):
            native = self._macros("-march=native")
            usable = [isa for isa, flags in ISA_FLAGS.items() if all(f"__{f[2:].upper()}__" in native for f in flags)]
            return usable if WANTED == "usable" else usable[-1:]
        named = list(ISA_FLAGS) if WANTED == "all" else [isa for isa in WANTED.split(",") if isa]
        if not set(named) <= set(ISA_FLAGS):
            sys.exit(f"STREAMKF_BUILD_ISAS must be all, usable, best, none, or some of {','.join(ISA_FLAGS)}.")
        return ["baseline", *named]

    def _translate(self) -> None:
        from Cython.Build import cythonize

        gc.disable()  # Cython keeps its trees to the end, and would spend a fifth of its time searching them
        say("translating the kernels from Cython to C")
        cythonize(
            [source.as_posix() for source in SOURCES],
            build_dir=self.build_temp,
            compiler_directives=DIRECTIVES,
            nthreads=self.parallel,
            quiet=True,
        )
        for extension in self.extensions:
            c_file = Path(self.build_temp, extension.sources[0]).with_suffix(".c")
            # An object file is named after its source, so each variant needs a source of its own.
            wrapper = c_file.with_stem(f"{c_file.stem}_{set_of(extension)}")
            text = f'#include "../../../{set_of(extension)}.h"\n#include "{c_file.name}"\n'
            if not wrapper.exists() or wrapper.read_text() != text:
                wrapper.write_text(text)
            extension.sources = [str(wrapper)]
            extension.depends.append(str(c_file))

    def _precompile(self, isa: str) -> None:
        """GCC would take as long to read these headers again as to compile a small module."""
        header = Path(self.build_temp, f"{isa}.h")
        compiled = header.with_suffix(".h.gch")
        if self.force or newer_group(["setup.py"], compiled):
            header.write_text(PRELUDE)
            if "__clang__" not in self._macros():
                includes = [f"-I{folder}" for folder in self.include_dirs]
                self.spawn([*self.compiler.compiler_so, *includes, *flags_for(isa), str(header), "-o", str(compiled)])


if __name__ == "__main__":  # Cython's worker processes may import this file
    every_set = [] if WANTED == "none" else list(ISA_FLAGS)
    if sysconfig.get_platform().endswith("universal2") and "ARCHFLAGS" not in os.environ:  # so the wheel's tag is true
        os.environ["_PYTHON_HOST_PLATFORM"] = sysconfig.get_platform().replace("universal2", platform.machine())
    setup(
        install_requires=dependencies(),
        options={"bdist_wheel": {"py_limited_api": "cp311"}} if ABI3 else {},
        ext_modules=[variant(source, isa) for source in SOURCES for isa in sorted(builds_for(source, every_set))],
        cmdclass={"build_ext": BuildKernels},
    )
