import pytest

from streamkf import LineFilter
from streamkf.export.sources import KERNELS, Export
from streamkf.methods import METHODS
from tests.cli.running import invoke, one_line


@pytest.fixture(autouse=True)
def brief_trials(monkeypatch):
    monkeypatch.setattr("streamkf.cli.plan._SECONDS", 0.001)


def listed(result):
    """Each method's state bytes, latency, lines a second, and where its sigma comes from."""
    rows = [row.replace(",", "").split() for row in result.stdout.splitlines()[1:]]
    return {name: (*map(int, figures[:3]), figures[-1]) for name, *figures in rows}


@pytest.mark.parametrize("sigma", [None, 8])
def test_it_lists_exactly_what_fits_best_first(sigma):
    result = invoke("plan", "--width", 512, "--memory", "64K", "--max-latency", 12, *["-s", sigma] * bool(sigma))
    fitting = {}
    for name in METHODS:
        for given in (8, sigma):  # an estimate is preferred, if there is room for it
            f = LineFilter(512, method=name, sigma=given)
            if f.state_bytes <= 65536 and f.latency <= 12:
                fitting[name] = f.state_bytes, f.latency, "given" if given else "estimated"
    assert 0 < len(fitting) < len(METHODS)
    assert {source for *_, source in fitting.values()} == ({"given"} if sigma else {"given", "estimated"})
    assert [(name, (*row[:2], row[3])) for name, row in listed(result).items()] == list(fitting.items())
    assert all(rate > 0 for _, _, rate, _ in listed(result).values())
    assert all(f" {name} " in result.stderr for name in METHODS.keys() - fitting)


def test_the_bytes_are_those_of_the_type_and_channels():
    result = invoke("plan", "--width", 40, "--channels", 3, "--dtype", "float32", "-s", 0.01, "--max-latency", 3)
    assert listed(result)["rukf"][0] == LineFilter(40, "float32", 3, method="rukf", sigma=0.01).state_bytes


def test_too_small_a_budget_names_the_smallest_that_would_do():
    result = invoke("plan", "--width", 2048, "--memory", "1K")
    least = min(LineFilter(2048, method=name, sigma=1).state_bytes for name in METHODS)
    assert result.exit_code == 2
    assert f"{least:,} bytes" in one_line(result.stderr)


def test_a_method_that_stops_to_design_gains_shows_it_in_its_worst_line():
    rows = [row.replace(",", "").split() for row in invoke("plan", "--width", 256).stdout.splitlines()]
    mean, worst = next(map(int, row[5:7]) for row in rows if row[0] == "rukf")
    assert worst > 5 * mean


def test_for_an_export_it_lists_only_what_can_be_exported_with_the_c_s_own_sizes():
    result = invoke("plan", "--export", "--width", 2048, "--memory", "32K")
    export = Export(2048, method="rukf", sigma=8)
    sizes = export.state_bytes, export.kernel.stack_bytes, export.kernel.flash_bytes
    assert listed(result) == {"rukf": (*sizes, "floats")}
    assert list(listed(invoke("plan", "--export", "--width", 64))) == list(KERNELS)
    assert list(listed(invoke("plan", "--export", "--width", 64, "--protect", "on"))) == ["adaptive", "adaptive-fast"]


def test_a_line_rate_leaves_out_what_is_too_slow():
    arguments = "plan", "--width", 64, "--max-latency", 0, "-s", 5, "--line-rate"
    assert "iskf" in listed(invoke(*arguments, 0.001))
    result = invoke(*arguments, 1e12)
    assert result.exit_code == 2
    assert "iskf keeps up with" in one_line(result.stderr)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--width", 64, "--export", "--dtype", "float32"], "float32"),
        (["--width", 64, "--export", "--channels", 3], "one channel"),
        (["--width", 64, "--export", "--line-rate", 5], "firmware-sim"),
        (["--width", 64, "--export", "--memory", 100], "no export fits"),
        (["--width", 0], "width"),
        (["--width", 10**9], "width"),
        (["--width", 64, "--memory", "lots"], "'lots'"),
        (["--width", 64, "--channels", 2049], "channels"),
        (["--width", 64, "--sigma", "nan"], "sigma"),
        (["--width", 64, "--line-rate", "nan"], "line-rate"),
    ],
)
def test_a_bad_flag_is_named(flags, cause):
    result = invoke("plan", *flags)
    assert result.exit_code == 2
    assert cause in one_line(result.stderr)
