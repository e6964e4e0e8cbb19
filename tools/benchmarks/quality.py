"""Mean PSNR of each method on a folder of clean grey PNG pictures with added white noise."""

import argparse
from functools import partial
from pathlib import Path

import streamkf
from streamkf.methods import METHODS

from .measuring import mean_psnr, read_set


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", nargs="*", default=list(METHODS), choices=METHODS)
    parser.add_argument("--sigmas", nargs="+", type=float, default=[15, 25, 50])
    parser.add_argument("--blind", action="store_true", help="also measure with no sigma given")
    args = parser.parse_args()
    pictures = read_set(args.folder)
    for name in args.methods:
        for blind in (False, True)[: 1 + args.blind]:
            scores = [
                mean_psnr(partial(streamkf.filter_image, method=name, sigma=None if blind else sigma), pictures, sigma)
                for sigma in args.sigmas
            ]
            print(f"{name + ', no sigma' * blind:26}", " / ".join(f"{score:.2f}" for score in scores), flush=True)


if __name__ == "__main__":
    main()
