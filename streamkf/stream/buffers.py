"""Which filter keeps its state in which of the caller's memory. A kernel that ran on another's state would crash."""

import threading
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

Owner = TypeVar("Owner")


class Claims(Generic[Owner]):
    def __init__(self) -> None:
        self._addresses: WeakKeyDictionary[Owner, range] = WeakKeyDictionary()
        self._lock = threading.Lock()

    def take(self, owner: Owner, memory: memoryview) -> list[Owner]:
        """Return the others that had any of this memory, and so have it no longer."""
        start = np.frombuffer(memory, np.uint8).__array_interface__["data"][0]
        stop = start + memory.nbytes
        with self._lock:
            self._addresses.pop(owner, None)
            losers = [other for other, held in self._addresses.items() if held.start < stop and start < held.stop]
            for other in losers:
                del self._addresses[other]
            self._addresses[owner] = range(start, stop)
        return losers
