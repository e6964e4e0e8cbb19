"""Speed of each method beside OpenCV's bilateral filter (B) and non-local means (NLM), with sigma given."""

import argparse
from pathlib import Path

import streamkf
from streamkf.methods import METHODS

from .measuring import in_blocks, median_seconds, read_set, speed_peers, speed_picture

SIGMA = 25


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="clean grey PNG pictures")
    parser.add_argument("--methods", nargs="+", default=list(METHODS), choices=METHODS)
    parser.add_argument("--width", type=int, default=2048)
    parser.add_argument("--height", type=int, default=512)
    parser.add_argument("--rounds", type=int, default=9)
    args = parser.parse_args()
    picture = speed_picture(read_set(args.folder), args.width, args.height, SIGMA)
    streams = {name: streamkf.LineFilter(args.width, method=name, sigma=SIGMA) for name in args.methods}
    jobs = {name: in_blocks(stream, picture) for name, stream in streams.items()}
    seconds = median_seconds({**speed_peers(picture), **jobs}, args.rounds)
    print(f"{'':14} Mpixel/s      × B    × NLM  latency  bytes/column")
    for name, taken in seconds.items():
        stream = streams.get(name)
        state = f"{stream.latency:8} {stream.state_bytes / args.width:13.1f}" if stream else ""
        speeds = f"{picture.size / taken / 1e6:8.1f} {seconds['B'] / taken:8.2f} {seconds['NLM'] / taken:8.1f}"
        print(f"{name:14} {speeds} {state}")


if __name__ == "__main__":
    main()
