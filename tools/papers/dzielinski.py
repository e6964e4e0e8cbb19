"""Checks Dzieliński's two filters on random 2-D systems with vector states, inputs and boundary values."""

import argparse

import numpy as np

from .random_systems import conditional_means, random_boundary, random_system, simulated_error

SHAPE = 5, 6
SYSTEMS = 20
RUNS = 100_000


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rng = np.random.default_rng(0)
    from_mean = from_outside = 0.0
    for _ in range(SYSTEMS):
        model, u, boundary = random_system(rng, 3, 2, 2), rng.normal(size=(*SHAPE, 2)), random_boundary(rng, SHAPE, 3)
        _, y = model.simulate(SHAPE, inputs=u, boundary=boundary, seed=rng)
        half = model.filter(y, inputs=u, boundary=boundary).states
        from_mean = max(from_mean, np.abs(half - conditional_means(model, y, u, boundary)[0]).max())

        i, j = rng.integers(1, SHAPE)
        changed = y + 100 * rng.normal(size=y.shape)
        changed[: i + 1, : j + 1] = y[: i + 1, : j + 1]
        before, after = (model.filter(z, inputs=u, boundary=boundary, causality="quarter").states for z in (y, changed))
        from_outside = max(from_outside, np.abs(before - after)[i, j].max())
    print(f"Half plane against the conditional mean, {SYSTEMS} systems: largest difference {from_mean:.1e}")
    print(f"Quarter plane after a change to all outside the quadrant: largest difference {from_outside:.1e}")

    model = random_system(rng, 2, 0, 1)
    for causality in ("half", "quarter"):
        errors = simulated_error(rng, model, SHAPE, RUNS, causality)
        measured, predicted = (np.trace(error, axis1=2, axis2=3)[1:, 1:] for error in errors)
        print(
            f"Error variance, {causality} plane, {RUNS:,} grids: predicted {predicted.mean():.3f}, "
            f"simulated {measured.mean():.3f}; at worst {np.abs(measured / predicted - 1).max():.1%} apart"
        )


if __name__ == "__main__":
    main()
