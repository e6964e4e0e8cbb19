"""The format that docs/developing.md adds, with one module and one row, works wherever the others do."""

import re
import sys
from pathlib import Path
from types import ModuleType

from streamkf.io import read_image, write_image
from streamkf.io.files import formats
from tests.cli.running import invoke
from tests.io.streams import piped, same, samples

MANUAL = (Path(__file__).parents[3] / "docs/developing.md").read_text(encoding="utf-8")


def test_the_manuals_format(in_tmp_path, monkeypatch):
    source, row = re.search(r"(?s)# formats/demo.py(.*?)```.*?```text\n(.*?)```", MANUAL).groups()
    module = ModuleType(f"{formats.__name__}.demo")
    exec(source, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(formats.FORMATS, *eval(f"{{{row}}}", vars(formats)).popitem())
    Path("in").mkdir()
    write_image("in/a.demo", picture := samples((9, 8)))
    assert invoke("filter", "in", "out/", "--sigma", 0, "--crop", "2:", "-j", 1).exit_code == 0
    with piped(Path("out/a.demo").read_bytes()) as pipe:
        same(read_image(pipe)[0], picture[:, 2:])
    assert "DEMO" in formats.titles()
