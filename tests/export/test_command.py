import json
import re

import pytest

from streamkf import NoiseModel, fit_model, load_model
from streamkf.export.folder import RECORD
from tests.cli.running import invoke, one_line
from tests.pictures import scene

FILES = {"streamkf.h", "streamkf.c", "streamkf_wire.h", "streamkf_wire.c", "main.c", "README.md", RECORD}


def export(folder, *more):
    return invoke("export", folder, "--method", "rukf", "--width", 32, "--sigma", 5, *more)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_folder_says_how_it_was_made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = fit_model(scene(40, 40), 1, 0)
    model.save("my $model.json")
    result = export("new/fw", "--model", "my $model.json", "--dtype", "uint16", "--limits", "16:4095")
    assert result.exit_code == 0, result.output
    written = contents(tmp_path / "new/fw")
    assert written.keys() == FILES | {"model.json"}
    assert load_model("new/fw/model.json") == model
    command = "streamkf export new/fw --method rukf --width 32 --sigma 5 --model 'my $model.json' --dtype uint16"
    assert command in written["README.md"].decode()
    sizes = dict(re.findall(r"#define SKF_(\w+) (\d+)", written["streamkf.h"].decode()))
    assert [sizes[name] for name in ("WIDTH", "LATENCY", "BLACK", "WHITE")] == ["32", "1", "16", "4095"]
    assert f"{sizes['STATE_BYTES']} bytes of state, 1 line late" in result.stderr


def test_a_second_export_replaces_the_first_but_no_edits(tmp_path):
    assert "general" in export(tmp_path).stderr
    (tmp_path / "main.c").write_text("mine")
    (tmp_path / "notes.txt").write_text("mine")
    for width in (64, 65):
        result = export(tmp_path, "--width", width)
        assert (result.exit_code, "left main.c as it was" in result.stderr) == (0, True)
        assert f"SKF_WIDTH {width}" in (tmp_path / "streamkf.h").read_text()
        assert (tmp_path / "main.c").read_text() == (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["streamkf.c", "streamkf_wire.h", "model.json", RECORD])
@pytest.mark.parametrize("exported_before", [False, True])
def test_nothing_is_written_if_a_file_of_the_users_is_in_the_way(tmp_path, name, exported_before):
    if exported_before:
        export(tmp_path)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    result = export(tmp_path, "--width", 64)
    assert (result.exit_code, name in one_line(result.stderr)) == (1, True)
    assert contents(tmp_path) == before


def test_the_users_own_model_may_lie_in_the_folder_and_stays_theirs(tmp_path):
    fit_model(scene(40, 40), 1, 0).save(path := tmp_path / "model.json")
    path.write_text(text := json.dumps(json.loads(path.read_text())))
    assert export(tmp_path, "--model", path).exit_code == 0
    assert export(tmp_path).exit_code == 1
    assert path.read_text() == text


def test_links_and_the_record_lead_to_no_file_outside(tmp_path):
    (outside := tmp_path / "outside.c").write_bytes(b"")
    export(folder := tmp_path / "fw")
    record = json.loads((folder / RECORD).read_text())
    outside.write_bytes((folder / "main.c").read_bytes())
    record["files"]["../outside.c"] = record["files"]["main.c"]
    (folder / RECORD).write_text(json.dumps(record))
    (folder / "main.c").unlink()
    (folder / "main.c").symlink_to(outside)
    assert export(folder, "--prefix", "other").exit_code == 0
    assert (folder / "main.c").is_symlink()
    assert "skf_push" in outside.read_text()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--method rukf --sigma 5 --protect on", "rukf cannot be exported with protection"),
        ("--method strip --sigma 5", "strip cannot be exported"),
        ("--method adaptive-best --sigma 5", "adaptive-best cannot be exported"),
        ("--method adaptive --set best=true --sigma 5", "adaptive-best cannot be exported"),
        ("--method rukf", "a noise estimate cannot be exported"),
        ("--method rukf --sigma 0", "nothing to export"),
        ("--method rukf --sigma 1e30", "a sigma of 1e+30"),
        ("--method rukf --sigma 5 --strength 1e-30", "a strength of 1e-30"),
        ("--method rukf --sigma 5 --noise grey.json", "not both"),
        ("--method rukf --noise colour.json", "3 channels"),
        ("--method rukf --sigma 5 --dtype float32", "float32 samples cannot be exported"),
        ("--method rukf --sigma 5 --impulses on", "--impulses on cannot be exported"),
        ("--method rukf --sigma 5 --dark dark.png", "--dark cannot be exported"),
        ("--method rukf --sigma 5 --threads=2", "--threads cannot be exported"),
        ("--method rukf --sigma 5 --limits 0:4095", "limits"),
        ("--method rukf --sigma 5 --limits 7", "BLACK:WHITE"),
        ("--method rukf --sigma 5 --prefix 2nd", "prefix"),
        ("--method rukf --sigma 5 --width 0", "width"),
    ],
)
def test_what_cannot_be_exported_is_refused_by_name(tmp_path, monkeypatch, arguments, named):
    monkeypatch.chdir(tmp_path)
    NoiseModel([0, 255], [1, 5]).save("grey.json")
    NoiseModel([0, 255], [[1, 5]] * 3).save("colour.json")
    result = invoke("export", "fw", "--width", 32, *arguments.split())
    assert (result.exit_code, (tmp_path / "fw").exists()) == (2, False)
    assert named in one_line(result.stderr)
