"""`streamkf filter IN... OUT/`: plan the files, hand each to a worker, and report on them all.

The suffix changes with `--output-format`, and where it cannot be written: JPEG becomes PNG, and `.dng` or `.lsm`
becomes `.tif`.

- Hidden files, side files, unknown formats, raw lines with no `--width` and text with no two rows of four numbers are
  counted and passed over.
- An OUT inside IN is not read.
- A dead worker's files are tried again.
- With `--scheduler`, `--jobs` limits the files handed out at once. The run waits for a first worker, and for 30 s after
  losing the last.
"""
