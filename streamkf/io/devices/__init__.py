"""Serial ports, cameras and captures, as sources of lines."""
