import gc
import os
import signal
import sys

from hypothesis import HealthCheck, settings

# A shell's background job ignores SIGINT, and streamkf respects that. The tests of Ctrl-C need it heard.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Seeded and quick. HYPOTHESIS_PROFILE=thorough searches afresh, for longer.
_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=20, **_COMMON)
settings.register_profile("thorough", derandomize=False, max_examples=300, **_COMMON)
settings.register_profile("emulated", derandomize=True, max_examples=4, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

#: They are about POSIX's signals and limits, or need a camera's library. tests/windows has what applies there.
_POSIX_ONLY = ("test_failures.py", "test_cameras.py")


def pytest_ignore_collect(collection_path, config):
    """The runs on the other instruction sets need not import the files that have no test for them."""
    if sys.platform == "win32" and collection_path.name in _POSIX_ONLY:
        return True
    if config.option.markexpr == "kernels" and collection_path.match("test_*.py"):
        return "mark.kernels" not in collection_path.read_text(encoding="utf-8") or None
    return None


def pytest_collection_finish():
    """What has been imported stays, so the collector need not search it again during the tests."""
    gc.freeze()
