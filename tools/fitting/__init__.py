"""Fits the constants that ship with the package.

KODAK is a folder of the Kodak photographs that docs/design.md names.

    pip install torch scikit-image                         # PyTorch's CPU build is enough
    python -m tools.fitting.adaptive adaptive KODAK        # 16 minutes on one core
    python -m tools.fitting.adaptive adaptive-best KODAK   # 30 minutes, and then again with --polish, 20
    python -m tools.fitting.adaptive_fast KODAK            # 23 minutes
    python -m tools.fitting.bank KODAK                     # 4 minutes, and needs no PyTorch
    python -m tools.fitting.survey KODAK                   # 35 minutes; with --polish, 15

The shipped constants come from seed 0, the default, with PyTorch 2.13.0. Another processor may round differently, and
then reaches different constants of the same quality. The survey's are release 0.2.0's, after `--polish`: see
docs/design.md.

All noise was simulated: white, photon and correlated, and for the survey also speckle, rounding, clipping, JPEG,
slopes, impulses and gaps. The filter's loss asks for low error, kept light, and even steps in flat noise.
"""
