"""Checks Azimi-Sadjadi's composite filter and online fit on a random vector AR process."""

import argparse

import numpy as np

from streamkf import OnlineVectorARFit, VectorARModel
from streamkf.gains.band import Band
from streamkf.models.blur import Blur
from streamkf.reference.vector_ar import composite

from .random_systems import augmented_filter, composite_filter, draw_band, random_vector_ar


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rng = np.random.default_rng(0)
    band = Band(lines=4, keep=2, order=2, lag=2, blur=Blur(across=(0.7, 0.3), along=(0.2, 0.5, 0.3)))
    model = random_vector_ar(rng, band.rows, band.order)
    system, samples = composite(band, model.coefficients, model.drive, 0.3), rng.normal(size=(band.lines, 200))
    difference = np.abs(composite_filter(system, samples) - augmented_filter(system, samples)).max()
    print(f"(36) against a Kalman filter on the augmented state: largest difference {difference:.1e}")

    print("Largest difference in a coefficient:\n columns  online - batch  online - truth")
    columns, online, done = draw_band(rng, model, 100_000), OnlineVectorARFit(lines=model.lines), 0
    for stop in (100, 1000, 10_000, 100_000):
        online.update(columns[:, done:stop])
        found, done = online.model().coefficients, stop
        batch = VectorARModel.fit(columns[:, :stop], lines=model.lines).coefficients
        print(f"{stop:8} {np.abs(found - batch).max():15.1e} {np.abs(found - model.coefficients).max():15.1e}")


if __name__ == "__main__":
    main()
