import os
import signal

from hypothesis import HealthCheck, settings

# A shell's background job ignores SIGINT, and streamkf respects that. The tests of Ctrl-C need it heard.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Seeded and quick. HYPOTHESIS_PROFILE=thorough searches afresh, for longer.
_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=20, **_COMMON)
settings.register_profile("thorough", derandomize=False, max_examples=300, **_COMMON)
settings.register_profile("emulated", derandomize=True, max_examples=4, **_COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
