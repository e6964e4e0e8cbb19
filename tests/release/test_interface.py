"""A program written against an earlier release keeps working."""

import json
from pathlib import Path

import pytest

import streamkf
from tools.release.interface import describe

RELEASES = sorted(Path(__file__).parent.glob("*/interface.json"))


def broken_promises(record):
    """Anything may be added, and a required argument may gain a default."""
    released, now = json.loads(record.read_text()), describe()
    faults = [f"{name} is gone" for name in released if name not in now]
    for name, facts in now.items():
        if name in released:
            changed = [key for key in released[name] if key != "required" and facts.get(key) != released[name][key]]
            faults += [f"{name} has another {key}" for key in changed]
        elif facts.get("required") and name.partition("(")[0] in released:
            faults.append(f"{name} is new, and has no default")
    return faults


@pytest.mark.parametrize("record", RELEASES, ids=lambda path: path.parent.name)
def test_every_name_argument_and_flag_is_still_there(record):
    assert broken_promises(record) == []


def test_a_lost_name_or_a_changed_call_is_noticed(monkeypatch):
    monkeypatch.setattr(streamkf, "__all__", [name for name in streamkf.__all__ if name != "read_lines"])
    monkeypatch.setattr(streamkf, "load_model", lambda mode, path: None)
    monkeypatch.delattr(streamkf.LineFilter, "reset")
    assert set(broken_promises(RELEASES[0])) >= {
        "streamkf.read_lines is gone",
        "streamkf.LineFilter.reset is gone",
        "streamkf.load_model(path) has another position",
        "streamkf.load_model(mode) is new, and has no default",
    }
