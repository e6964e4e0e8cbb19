"""Many files in one command: each result is that of a run of its own, whatever happens to the others."""

import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import streamkf
from streamkf.io import read_image, write_image
from tests.cli.running import CONFIRMATIONS, ENVIRONMENT, invoke, one_line, running
from tests.io.streams import same
from tests.pictures import add_noise, scene
from tests.systems import WINDOWS

NAMES = ["a.png", "b.tif", "day 2/a.png", "day 2/deep/c.npy", "d.csv", "e.bil", "f.pgm"]
PICTURE = add_noise(scene(20, 24), 10, dtype="uint8")


@pytest.fixture(autouse=True)
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, name in enumerate(NAMES):
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        write_image(Path("in", name), np.roll(PICTURE, number))


def listing(folder="out"):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


def assert_as_single_runs(names, folder="out"):
    for name in names:
        single = Path("single").with_suffix(Path(name).suffix)
        streamkf.filter_file(Path("in", name), single, sigma=10)
        assert Path(folder, name).read_bytes() == single.read_bytes(), name


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_is_named_and_the_others_go_on(jobs):
    Path("in/cut.png").write_bytes(Path("in/a.png").read_bytes()[:-40])
    Path("in/empty.tif").touch()
    for name, content in {
        "notes.txt": "Run 3 of 12\n2025\n",
        "a.pdf": "%PDF",
        ".hidden.png": "",
        "s.csv": "a,1\n",
    }.items():
        Path("in", name).write_text(content)
    if WINDOWS:
        Path("in/other.pdf").touch()
    else:
        os.mkfifo("in/pipe.png")
        Path("in/loop").symlink_to(".")
    np.save("in/stack.npy", np.zeros((3, 4, 9)))
    result = invoke("filter", "in", "out/", "--sigma", 10, "--jobs", jobs)
    *lines, closing = result.stderr.replace(os.sep, "/").splitlines()
    cut, empty, warning = sorted(lines)
    assert result.exit_code == 1
    assert cut.startswith("streamkf: in/cut.png: truncated") and empty == "streamkf: in/empty.tif: it is empty"
    assert warning.startswith("streamkf: warning: in/stack.npy") and "--axes" in warning
    assert closing.startswith("8 files of 143 lines") and closing.endswith("2 failed, 5 passed over as no picture")
    assert listing() == sorted([*NAMES, "e.hdr", "stack.npy"])
    assert_as_single_runs(NAMES)


def test_of_several_inputs_each_keeps_its_name_and_a_format_gives_the_suffix():
    Image.fromarray(PICTURE).save("photo.jpg", comment="a note")
    Path("raw.dng").write_bytes(Path("in/b.tif").read_bytes())
    result = invoke("filter", "in/day 2/", "in/a.png", "in/a.png", "photo.jpg", "raw.dng", "gone", "out/", "-j", 1)
    assert listing() == ["a.png", "day 2/a.png", "day 2/deep/c.npy", "photo.png", "raw.tif"]
    assert result.exit_code == 1 and "cannot read gone" in result.stderr
    assert result.stderr.endswith("dropped: JPEG comment (1 file)\n")
    assert invoke("filter", "in/a.png", "new/", "--output-format", "tiff").exit_code == 0
    assert listing("new") == ["a.tif"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["in/a.png", "in/day 2/a.png", "out/"], "in/a.png and in/day 2/a.png would both become out/a.png"),
        (["in/a.png", "in/b.tif", "in/f.pgm"], "need a folder as OUT"),
        (["in/a.png", "in/b.tif", "out"], "need a folder as OUT"),
        (["in", "in/a.png/"], "need a folder as OUT"),
        (["in", "in/"], "OUT is IN"),
        (["in/a.png", "in/"], "a result would replace it"),
        (["-", "out/"], "only from names on a disk"),
        (["in", "out/", "--std", "std.tif"], "--std applies only to one IN"),
        (["in/a.png", "a.png", "--skip-existing"], "needs a folder"),
    ],
)
def test_what_would_go_wrong_is_refused_before_any_work(arguments, cause):
    before = {name: Path(name).read_bytes() for name in listing(".")}
    result = invoke("filter", *arguments)
    assert result.exit_code == 2 and cause in one_line(result.stderr).replace(os.sep, "/")
    assert {name: Path(name).read_bytes() for name in listing(".")} == before


def test_an_out_inside_in_is_not_read_again():
    for _ in range(2):
        assert invoke("filter", "in", "in/clean", "--sigma", 10, "-j", 1).exit_code == 0
    assert listing("in/clean") == sorted([*NAMES, "e.hdr"])
    assert_as_single_runs(NAMES, "in/clean")


def test_only_whole_files_are_skipped():
    invoke("filter", "in", "out/", "--sigma", 0, "-j", 1)
    assert "0 files of 0 lines" in invoke("filter", "in", "out/", "--skip-existing", "-j", 1).stderr
    for name in NAMES[1:]:
        os.truncate(Path("out", name), Path("out", name).stat().st_size // 3 + 1)
    Path("out/.b.tif.0123abcd.part").touch()
    assert "1 already there" in invoke("filter", "in", "out/", "--sigma", 10, "--skip-existing", "-j", 1).stderr
    same(read_image("out/a.png")[0], PICTURE)
    assert listing() == sorted([*NAMES, "e.hdr"])
    assert_as_single_runs(NAMES[1:])


def wait_for(find):
    deadline = time.monotonic() + CONFIRMATIONS
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return found


def add_tall_files():
    """Each takes long enough to be caught half written."""
    for number in range(4):
        write_image(f"in/0{number}.pgm", np.tile(np.roll(PICTURE, number), (250, 20)))
    return [*NAMES, *(f"0{number}.pgm" for number in range(4))]


def writer_among(pids):
    """Stop a process while it has a draft open, and return its id."""

    def has_draft(pid):
        with os.scandir(f"/proc/{pid}/fd") as links:
            return any(os.path.realpath(link).endswith(".part") for link in links)

    def caught():
        for pid in pids():
            try:
                if has_draft(pid):
                    os.kill(pid, signal.SIGSTOP)
                    if has_draft(pid):
                        return pid
                    os.kill(pid, signal.SIGCONT)
            except OSError:  # a file closed as it was looked at
                os.kill(pid, signal.SIGCONT)
        return None

    return wait_for(caught)


def children_of(process):
    return list(map(int, Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()))


on_linux = pytest.mark.skipif(sys.platform != "linux", reason="finds a worker's files in /proc")


@on_linux
@pytest.mark.parametrize("victim", ["worker", "SIGKILL", "SIGINT"])
def test_a_run_survives_a_dead_worker_and_resumes_after_its_own_end(victim):
    names = add_tall_files()
    with running("filter", "in", "out/", "--sigma", 10, "--jobs", 2) as process:
        writer = writer_among(lambda: children_of(process))
        if victim == "worker":
            os.kill(writer, signal.SIGKILL)
        else:
            process.send_signal(signal.Signals[victim])
            os.kill(writer, signal.SIGCONT)
        errors = process.communicate(timeout=CONFIRMATIONS)[1].decode()  # which ends only when all the workers have
    assert process.returncode == {"worker": 0, "SIGKILL": -9, "SIGINT": 130}[victim], errors
    if victim == "SIGINT":
        assert one_line(errors).endswith("--skip-existing resumes") and not list(Path("out").rglob(".*"))
    if victim != "worker":
        assert invoke("filter", "in", "out/", "--sigma", 10, "--skip-existing", "-j", 1).exit_code == 0
    assert listing() == sorted([*names, "e.hdr"])
    assert_as_single_runs(names)


SCHEDULER = """
import asyncio, distributed
async def main():
    async with distributed.Scheduler(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0") as it:
        it.http_server.stop()
        print(it.address, flush=True)
        await it.finished()
asyncio.run(main())
"""
WORKER = """
import asyncio, sys, distributed
async def main():
    options = {"host": "127.0.0.1", "nthreads": 1, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Worker(sys.stdin.readline().strip(), local_directory=".", **options) as it:
        it.http_server.stop()
        print(it.address, flush=True)
        await it.finished()
asyncio.run(main())
"""


@contextmanager
def started(script, before=""):
    Path("elsewhere").mkdir(exist_ok=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        [sys.executable, "-c", before + script], cwd="elsewhere", env=ENVIRONMENT, bufsize=0, **pipes
    ) as process:
        try:
            yield process
        finally:
            process.kill()


LACKING = "import sys; sys.modules['streamkf'] = None"
OLDER = "import streamkf; streamkf.__version__ = '0.2.0'"


def join(worker, address):
    worker.stdin.write(address.encode() + b"\n")
    assert worker.stdout.readline().startswith(b"tcp://127.0.0.1:")


@on_linux
def test_a_cluster_that_loses_its_workers_says_so_and_gets_every_file_right():
    names = add_tall_files()
    Path("in/empty.tif").touch()
    with started(SCHEDULER) as scheduler, started(WORKER) as first, started(WORKER) as second:
        address = scheduler.stdout.readline().decode().strip()
        join(first, address)
        with running("filter", "in", "out/", "--sigma", 10, "--scheduler", address) as process:
            os.kill(writer_among(lambda: [first.pid]), signal.SIGKILL)
            said = []
            while not said or "no worker left" not in said[-1]:
                said.append(process.stderr.readline().decode())
                assert said[-1]
            join(second, address)
            *said, closing = said + process.communicate(timeout=CONFIRMATIONS)[1].decode().splitlines()
    assert process.returncode == 1 and len(said) == 2 and "empty.tif: it is empty" in "".join(said)
    assert closing.startswith("11 files") and listing() == sorted([*names, "e.hdr"])
    assert_as_single_runs(names)


def test_a_cluster_that_cannot_do_the_work_is_refused_once_and_left_alive():
    pytest.importorskip("distributed")
    with ExitStack() as stack:
        scripts = (SCHEDULER, LACKING), (SCHEDULER, ""), (WORKER, OLDER), (WORKER, LACKING)
        everyone = bare, scheduler, older, lacking = [stack.enter_context(started(*each)) for each in scripts]
        addresses = [each.stdout.readline().decode().strip() for each in (bare, scheduler)]

        def refusal(address):
            result = invoke("filter", "in", "out/", "--scheduler", address)
            assert result.exit_code == 1 and not listing()
            return one_line(result.stderr)

        assert f"the scheduler at {addresses[0]} cannot import streamkf" in refusal(addresses[0])
        join(older, addresses[1])
        assert "has streamkf 0.2.0; install" in refusal(addresses[1])
        join(lacking, addresses[1])
        assert "and 1 more" in refusal(addresses[1])
        assert [each.poll() for each in everyone] == [None] * 4


def test_a_worker_that_has_not_been_checked_fails_its_task_and_lives(monkeypatch):
    from streamkf.cli.archive import cluster

    work = pickle.dumps(cluster._Call(None, None))
    monkeypatch.setattr(cluster, "__version__", "0.2.0")
    with pytest.raises(ImportError, match=r"it has version 0\.2\.0"):
        pickle.loads(work)
