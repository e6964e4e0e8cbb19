"""How worker processes start, and which signals they leave to their parent."""

import multiprocessing
import os
import signal
import sys
import threading
from multiprocessing.context import BaseContext

from . import native


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_context() -> BaseContext:
    """A forked worker need not load numpy again, but would inherit the locks of any threads, such as libvips'."""
    forks = sys.platform == "linux" and threading.active_count() == 1 and "pyvips" not in sys.modules
    return multiprocessing.get_context("fork" if forks else "spawn")


def become_worker() -> None:
    def follow_parent() -> None:
        """Or a killed run would leave its workers waiting for ever."""
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    for number in native.STOP_SIGNALS:
        ignored = number == signal.SIGINT or signal.getsignal(number) is signal.SIG_IGN
        signal.signal(number, signal.SIG_IGN if ignored else signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
