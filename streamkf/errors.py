"""The error of a file or link. The caller's own mistakes are ValueError or TypeError."""


class StreamError(Exception):
    """A file, pipe, port or camera failed, or delivered something that is not a picture."""


class CutShort(StreamError):
    """A recording ends early. It cannot be made again, so the lines that it did hold are kept."""
