"""Runs `view` to the end of a file, and fetches its page, with only the standard library.

python tools/release/check_view.py STREAMKF IN OUT
"""

import re
import signal
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener


def main(program: str, source: str, target: str) -> None:
    # A shell's background job ignores SIGINT, and `view` would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    command = [program, "view", source, target, "--no-browser", "--pace", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as view:
        assert view.stdout and view.stderr
        try:
            address, said = view.stdout.readline().strip(), []
            for line in view.stderr:
                if "until Ctrl-C" in line:
                    break
                said.append(line)
            else:
                raise SystemExit(f"view ended early: {''.join(said)}")
            fetch = build_opener(ProxyHandler({})).open
            parts = re.findall(r'(?:src|href)="([\w.]+)"', fetch(address).read().decode())
            assert "main.js" in parts and all(fetch(address + part).read() for part in parts)
        finally:
            view.send_signal(signal.SIGINT)
    raise SystemExit(view.returncode)


if __name__ == "__main__":
    main(*sys.argv[1:])
