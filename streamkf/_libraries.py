"""Arrays, raw lines and PNM need only numpy. What needs more says so, if that is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager

#: By module: what to install.
_PACKAGES = {"serial": "pyserial", "PIL": "pillow", "pyvips": "'pyvips[binary]'", "astropy": "'streamkf[fits]'"}


@contextmanager
def needed_for(purpose: str) -> Iterator[None]:
    """Turn the failure to import another project's module into a ValueError that says what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        module = (error.name or "streamkf").partition(".")[0]
        if module == "streamkf":
            raise
        raise ValueError(f"{purpose} needs {module}: pip install {_PACKAGES.get(module, module)}") from None
