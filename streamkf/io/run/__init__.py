"""One run from IN to OUT: its paths, the pump that joins source, filter and sinks, and what it writes beside."""
