"""The loop over lines, the stage, the line window, conversion and threads."""
