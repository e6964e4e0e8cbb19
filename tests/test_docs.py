"""The manual's Python examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import streamkf

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
# test_walkthroughs.py runs the walk-throughs' examples, along with the commands that they need.
WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text()) and page.parent.name != "walkthroughs"]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    text = page.read_text()
    for example in EXAMPLE.finditer(text):
        exec(compile("\n" * text.count("\n", 0, example.start(1)) + example[1], str(page), "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs/python.md").read_text()
    assert [name for name in streamkf.__all__ if not re.search(rf"`{name}\b", reference)] == []
