"""Benchmarks, experiments and the fitting of shipped constants. Run each as `python -m tools.FOLDER.NAME --help`."""
