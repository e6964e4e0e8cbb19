"""Opens an address in the user's browser."""

import os
import subprocess
import sys
import threading
from contextlib import suppress

_OPEN = "import sys, webbrowser; webbrowser.open(sys.stdin.read())"


def open_browser(address: str) -> None:
    """From a process of its own, since a browser is handed the standard streams, and those may be IN and OUT.

    With no TERM, `webbrowser` chooses no text browser.
    """

    def run() -> None:
        environment = {name: value for name, value in os.environ.items() if name != "TERM"}
        with suppress(OSError):
            subprocess.run(
                [sys.executable, "-I", "-c", _OPEN],
                input=address.encode(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=environment,
                start_new_session=True,
                check=False,
            )

    threading.Thread(target=run, name="streamkf browser", daemon=True).start()  # some return only when they are closed
