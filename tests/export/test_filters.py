"""Exports, compiled under the sanitizers, against the whole-image references and the library."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamkf import RUKF, LineFilter, NoiseModel, NSHPModel
from streamkf.export import Export, write_folder
from streamkf.export.sources import KERNELS
from streamkf.reference.adaptive import Noise, adaptive
from streamkf.reference.levels import unclip, within_shown
from streamkf.reference.mean import around_mean
from streamkf.reference.protection import protected
from streamkf.reference.repair import repair
from streamkf.reference.rukf import rukf
from streamkf.reference.still import still
from tests.contract.cases.adaptive_fast import whole_reference
from tests.contract.cases.rukf import options as rukf_options
from tests.contract.cases.still import options as still_options
from tests.export.compiled import STRICT, Compiled, run
from tests.pictures import run as run_library
from tests.pictures import scene

PHOTONS = NoiseModel([64, 900, 2500, 4095], [1, 30, 50, 55], spectrum=np.linspace(1.5, 0.5, 9), columns=[0.8, 1.25])
TWELVE_BITS = {"dtype": "uint16", "limits": (64, 4095), "noise": PHOTONS, "strength": 1.25}
LOPSIDED = NSHPModel([[0, 0, 0, 0.6, 0.1], [0.05, 0.1, 0.5, -0.3, -0.1]], 4000)
EXPORTS = {
    "still": {"width": 150, "method": "still", **TWELVE_BITS},
    "rukf": {"width": 37, "method": RUKF(model=LOPSIDED, update=(3, 2)), **TWELVE_BITS},
    "adaptive": {"width": 45, "method": "adaptive", **TWELVE_BITS},
    "adaptive-fast": {"width": 45, "method": "adaptive-fast", **TWELVE_BITS},
}
FUNCTIONS = "init", "push", "flush", "set_gain", "flat_gains", "calibrate"
every_method = pytest.mark.parametrize("name", KERNELS)


@pytest.fixture(scope="module", params=KERNELS)
def compiled(request, tmp_path_factory):
    return Compiled(Export(**EXPORTS[request.param]), tmp_path_factory.mktemp(request.param))


@st.composite
def exports(draw, name):
    dtype = draw(st.sampled_from(["uint8", "uint16"]))
    top = np.iinfo(dtype).max
    black, white = draw(st.sampled_from([(0, top), (top // 50, top // 4)]))
    sigma = draw(st.sampled_from([10.0, 0.4, 3.0, 40.0]))
    columns = draw(st.sampled_from([None, [0.5, 2, 1]]))
    curve = NoiseModel([black, white], [sigma / 2, sigma * 2], spectrum=np.linspace(0.8, 1.2, 9), columns=columns)
    return Export(
        draw(st.integers(1, 70)),
        dtype,
        method=draw(st.just(name) | {"rukf": rukf_options(), "still": still_options}.get(name, st.nothing())),
        protect=draw(st.sampled_from(["auto", "auto", False])),
        limits=(black, white),
        strength=draw(st.sampled_from([1, 0.5, 2])),
        **draw(st.sampled_from([{"sigma": sigma}, {"noise": curve}])),
    )


def noise_at(export, levels):
    given = export.settings
    return given.noise.sigma_at(levels) if given.noise else np.full(np.shape(levels), given.sigma)


def factors_of(given):
    """On the variance. The models here have a geometric mean of one."""
    columns = given.noise.columns[0] if given.noise else [1]
    return np.interp(np.linspace(0, 1, given.width), np.linspace(0, 1, len(columns)), columns) ** 2


@st.composite
def frames(draw, export):
    """A picture that reaches beyond both limits, or one that rests and drifts; and which of its lines are lost.

    It may have specks, saturate below white, or send each line three times.
    """
    black, white = export.settings.limits
    height, seed = draw(st.integers(1, 26)), draw(st.integers(0, 999))
    rng = np.random.default_rng(seed)
    clean = black + (white - black) * (scene(height, export.settings.width, seed) - 80) / 90
    if draw(st.booleans()):
        clean = clean[:1] * rng.normal(0.8, 0.02, (height, 1))
    specks = draw(st.sampled_from([0, 0.003, 0.05])) > rng.random(clean.shape)
    clean += specks * rng.normal(0, 8) * noise_at(export, clean)
    noisy = np.rint(rng.normal(clean, noise_at(export, clean))).clip(black, draw(st.sampled_from([white, white // 2])))
    noisy = noisy[np.arange(height) // draw(st.sampled_from([1, 1, 3]))]
    return noisy.astype(export.settings.dtype), rng.random(height) < draw(st.sampled_from([0, 0.15, 0.6, 1]))


def adaptive_reference(given, image):
    """with_frontend's steps, but for a noise curve too. Those here all fade toward black, which is then not pushed."""
    noise, usual = given.noise or NoiseModel([0], [given.sigma]), given.given_sigma
    white = given.limits[1]
    pushed = unclip(image, usual, (-np.inf, white) if given.noise else given.limits)
    centre = np.sort(image[~np.isnan(image[:, 0])][0])[given.width // 2]  # for lines that nothing can fill
    known = Noise(
        noise.levels[0],
        (given.strength * noise.sigmas[0]) ** 2,
        noise.spectrum[0],
        noise.spectrum_down[0],
        factors_of(given),
    )
    repaired = centre + repair(pushed - centre, usual, None, False)
    estimate = adaptive(repaired, [[known]])[0]
    if given.protects:
        noise = [known] if given.noise else given.sigma * given.strength
        estimate = protected(repaired, estimate, noise, least_sigma=0.5 * given.strength * bool(given.noise))
    return within_shown(estimate, image, 8 + given.protects)


def reference(export, image, **changes):
    given, noise = replace(export.settings, **changes), export.settings.noise
    if export.kernel.name == "still":
        gains = given.strength**2 * factors_of(given)
        variance = (lambda levels: np.maximum(noise.sigma_at(levels), 0.5) ** 2 * gains) if noise else None
        return still(image, variance or given.sigma * given.strength, average=given.method.average)[0]
    if export.kernel.name == "adaptive":
        return adaptive_reference(given, image)
    sigma = noise.sigma_at(noise.usual_levels[0]) * noise.spectrum[0, 3] ** 0.5 if noise else given.sigma
    update = given.method.update or export.kernel.model.order
    return around_mean(lambda z: rukf(z, (export.kernel.model, sigma * given.strength), update), image)


def check(compiled, scan):
    export = compiled.export
    black, white = export.settings.limits
    library = LineFilter(compiled.width, compiled.dtype, **export.library_options)
    assert library.latency == compiled.latency
    for (picture, lost), result in zip(scan, compiled.filter(scan), strict=True):
        mask = np.broadcast_to(~lost[:, None], picture.shape)
        difference = np.abs(result.astype(int) - run_library(library, picture, mask)).max()
        if export.kernel.name == "adaptive-fast":
            assert difference == 0
            expected = whole_reference(np.where(mask, picture, np.nan), compiled.dtype, **export.library_options)
            assert np.array_equal(result, expected)
            continue
        assert difference <= 1
        if not lost.all():  # what comes out before a frame's first sample is the stream's guess, and no reference's
            expected = reference(export, np.where(mask, picture, np.nan)).clip(black, white)
            rounding = np.where(noise_at(export, expected - 0.1) ** 2 < 2, 1, 0.5)  # faint noise has its errors carried
            # As in the stream contract, the steep ramp of protection magnifies roundings where it gives back.
            given_back = expected != reference(export, np.where(mask, picture, np.nan), protect=False).clip(
                black, white
            )
            excess = np.abs(result - expected) - rounding - given_back * 0.018 * export.settings.given_sigma
            assert excess[np.argmin(lost) :].max() <= 0.01 + 0.002 * export.settings.given_sigma


@given(st.data())
def test_frames_of_any_height_with_lost_lines(compiled, data):
    check(compiled, data.draw(st.lists(frames(compiled.export), min_size=1, max_size=3)))


@every_method
@pytest.mark.filterwarnings("ignore:rukf will remove")
@settings(max_examples=max(2, settings.default.max_examples // 10))
@given(st.data())
def test_any_width_type_and_noise(tmp_path_factory, name, data):
    export = data.draw(exports(name))
    scan = data.draw(st.lists(frames(export), min_size=3, max_size=3))
    check(Compiled(export, tmp_path_factory.mktemp(name)), scan)


def test_a_long_frame(compiled):
    """Long enough for every ring and counter to come round."""
    rng = np.random.default_rng(0)
    clean = 20 * scene(330, compiled.width)
    picture = rng.normal(clean, noise_at(compiled.export, clean)).clip(64, 4095).astype(compiled.dtype)
    check(compiled, [(picture, rng.random(330) < 0.1)])


def test_a_faint_picture_keeps_its_light_and_a_constant_stays(compiled):
    faint = 64 + np.random.default_rng(0).poisson(0.3, (60, compiled.width)).astype(compiled.dtype)
    constant, whole = np.full_like(faint, 67), np.zeros(60, bool)
    from_faint, from_constant = compiled.filter([(faint, whole), (constant, whole)])
    assert from_faint.mean() == pytest.approx(faint.mean(), abs=0.03)
    assert np.array_equal(from_constant, constant)


def test_extreme_lines_pass_the_sanitizers_at_any_gain(compiled):
    rng = np.random.default_rng(0)
    lines = rng.choice([0, 64, 1000, 4095, 65535], (60, compiled.width)).astype(compiled.dtype)
    commands = [
        each for line in lines for each in (gain_of(rng.choice([0, 30, 256, 2**32 - 1])), b"L" + line.tobytes())
    ]
    results = np.array([line for line in compiled.call(commands) if line is not None])
    assert 64 <= results.min() < results.max() <= 4095


def gain_of(gain):
    return b"G" + np.uint32(gain).tobytes()


@every_method
@pytest.mark.filterwarnings("ignore:rukf will remove")
def test_a_change_of_gain_is_as_an_export_for_that_gain_and_outlasts_the_frame(tmp_path, name):
    method = RUKF(model=LOPSIDED) if name == "rukf" else name
    low, high = (
        Export(40, "uint16", method=method, limits=(0, 4095), noise=NoiseModel([0, 1000 * k], [10 * k, 30 * k]))
        for k in (1, 2)
    )
    picture = np.random.default_rng(0).normal(6 * scene(30, 40), 40).astype("uint16")
    frame = [b"L" + line.tobytes() for line in picture] + [b"F"] * (low.kernel.latency + 1)
    replies = Compiled(low, tmp_path).call([*frame, gain_of(512), *frame, *frame])
    before, *after = np.split(np.array([line for line in replies if line is not None], int), 3)
    expected = run_library(LineFilter(40, "uint16", **high.library_options), picture)
    assert abs(np.array(after) - expected).max() <= 2 < abs(before - expected).mean()


def test_a_frame_that_is_broken_off_leaves_no_trace(compiled):
    rng = np.random.default_rng(0)
    garbage, picture = rng.choice([0, 65535], (2, 12, compiled.width)).astype(compiled.dtype)
    before, frame = ([b"L" + line.tobytes() for line in lines] for lines in (garbage, picture // 20))
    frame += [b"F"] * (compiled.latency + 1)
    alone = compiled.call(frame)
    for ending in (b"I", b"F"):
        for found, expected in zip(compiled.call([*before, ending, *frame])[-len(frame) :], alone, strict=True):
            assert np.array_equal(found, expected)


@every_method
@pytest.mark.parametrize("compiler", ["gcc -O2", "clang -O2", "arm-none-eabi-gcc -O3 -mcpu=cortex-m4 -mfloat-abi=hard"])
def test_the_source_is_clean_and_small_and_needs_only_memset(tmp_path, name, compiler):
    compiler, *options = compiler.split()
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    export = Export(1024, method=name, sigma=8)
    write_folder(tmp_path, export.files("a test"))
    flags = *options, "-fno-stack-protector", "-fstack-usage"
    run(compiler, *STRICT, *flags, "-c", "streamkf.c", folder=tmp_path)
    symbols = [row.split()[-2:] for row in run("nm", "streamkf.o", folder=tmp_path).decode().splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")  # code, constants, and what is needed: no data
    assert {symbol for kind, symbol in symbols if kind == "T"} == {f"skf_{each}" for each in FUNCTIONS}
    assert {symbol for kind, symbol in symbols if kind == "U"} <= {"memset", "memcpy", "__aeabi_ul2f"}
    frames = [int(row.split("\t")[1]) for row in (tmp_path / "streamkf.su").read_text().splitlines()]
    assert sum(frames) <= export.kernel.stack_bytes
    if compiler.startswith("arm"):
        flash = int(run("arm-none-eabi-size", "streamkf.o", folder=tmp_path).split()[6])
        assert export.kernel.flash_bytes / 2 < flash <= export.kernel.flash_bytes
