"""`streamkf filter IN... OUT/`: plan the files, hand each to a worker, and report on them all."""
