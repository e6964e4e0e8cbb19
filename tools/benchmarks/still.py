"""`still` on a drawn spectrum: its error at rest, after a step, under a drift of the whole line, and its speed."""

import argparse

import numpy as np

from streamkf import LineFilter, filter_image

from .measuring import add_noise, in_blocks, median_seconds, speed_peers

LINES, WIDTH, STEP_AT = 600, 2048, 500


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rng = np.random.default_rng(0)
    resting = np.tile(100 + 60 * np.sin(np.arange(WIDTH) / 50) + 80 * (rng.random(WIDTH) < 0.03), (LINES, 1))
    stepped = resting.copy()
    stepped[STEP_AT:, ::5] += 10
    scenes = {
        "at rest": (resting, np.s_[300:]),
        "two lines after a step of 10 sigmas": (stepped, np.s_[STEP_AT + 2, ::5]),
        "under a gain that flickers by 2 sigmas": (resting * rng.normal(1, 0.02, (LINES, 1)), np.s_[300:]),
    }
    for name, (clean, part) in scenes.items():
        noisy = rng.normal(clean, 1)
        errors = [(filter_image(noisy, method="still", sigma=sigma) - clean)[part] for sigma in (1, None)]
        given, blind = (np.sqrt(np.mean(error**2)) for error in errors)
        print(f"Error {name}: {given:.2f} sigma given, {blind:.2f} estimated")

    picture = add_noise(resting[:512], 25, 0)
    streams = {"given": LineFilter(WIDTH, method="still", sigma=25), "estimated": LineFilter(WIDTH, method="still")}
    jobs = {name: in_blocks(stream, picture) for name, stream in streams.items()}
    seconds = median_seconds({**jobs, "B": speed_peers(picture)["B"]})
    print("Speed:", ", ".join(f"{seconds['B'] / seconds[name]:.1f} B {name}" for name in streams))


if __name__ == "__main__":
    main()
