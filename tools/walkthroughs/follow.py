"""Does what a walk-through tells its reader to do, in the current folder."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

from click.testing import CliRunner

ROOT = Path(__file__).parents[2]
PAGES = ROOT / "docs" / "walkthroughs"
PACKAGES = {"streamkf": "streamkf", "firmware-sim": "firmware_sim"}
_BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
_PATIENCE = 120


def follow(name: str) -> list[str]:
    """Run the page's sh and python blocks in order, and return what each command printed. Raise if one fails.

    A command that ends in & prints a port, which then stands for PORT. `view` gets Ctrl-C when its run is over.
    """
    names: dict[str, object] = {}
    printed, port = [], "PORT"
    with ExitStack() as running:
        background = []
        for language, block in _BLOCK.findall((PAGES / f"{name}.md").read_text(encoding="utf-8")):
            if language == "python":
                exec(block, names)
                continue
            for command in block.replace("\\\n", "").splitlines():
                words = [port if word == "PORT" else word for word in shlex.split(command)]
                if words[-1] == "&":
                    background.append(process := _start(words[:-1], running))
                    assert process.stdout
                    port = process.stdout.readline().strip()
                    printed.append(port)
                elif words[:2] == ["streamkf", "view"]:
                    printed.append(_watch(_start(words, running)))
                else:
                    printed.append(_run(command, words))
        for process in background:
            _finish(process)
    return printed


def _run(command: str, words: list[str]) -> str:
    if words[0] in PACKAGES:  # in this process, which is quicker
        main = import_module(f"{PACKAGES[words[0]]}.cli").main
        result = CliRunner().invoke(main, words[1:], catch_exceptions=False)
        status, output = result.exit_code, result.output
    else:
        status, output = subprocess.getstatusoutput(command)
    if status:
        raise RuntimeError(f"{command} ended with status {status}: {output}")
    return output


def _start(words: list[str], running: ExitStack) -> subprocess.Popen[str]:
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "BROWSER": "true"}
    command = [sys.executable, "-m", PACKAGES[words[0]], *words[1:]]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment)
    running.enter_context(process)
    running.callback(process.kill)
    return process


def _watch(view: subprocess.Popen[str]) -> str:
    assert view.stdout
    printed = ""
    for line in view.stdout:
        printed += line
        if "until Ctrl-C" in line:
            view.send_signal(signal.SIGINT)
    return _finish(view, printed)


def _finish(process: subprocess.Popen[str], printed: str = "") -> str:
    printed += process.communicate(timeout=_PATIENCE)[0]
    if process.returncode:
        raise RuntimeError(f"{process.args!r} ended with status {process.returncode}: {printed}")
    return printed
