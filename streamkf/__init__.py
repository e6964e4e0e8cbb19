"""Kalman filtering of images one raster line at a time, in fixed memory.

The names in `__all__` are the public interface. Every submodule is internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

# Names load on first use, so that `streamkf --help` does not wait for numpy, nor a stream for what it never calls.
_HOMES = {
    "ARKF": "methods.arkf",
    "Adaptive": "methods.adaptive",
    "AdaptiveFast": "methods.adaptive_fast",
    "FilteredLine": "stream.lines",
    "HMSMD": "methods.hmsmd",
    "ISKF": "methods.iskf",
    "LineFilter": "stream.line_filter",
    "Link": "io.link",
    "MRUKF": "methods.mrukf",
    "NSHPModel": "models.nshp",
    "NoiseModel": "noise.model",
    "OnlineVectorARFit": "models.vector_ar",
    "Patterns": "noise.patterns",
    "RUKF": "methods.rukf",
    "RUKFBank": "methods.rukf_bank",
    "StateSpace2D": "models.state_space",
    "Still": "methods.still",
    "StreamError": "errors",
    "Strip": "methods.strip",
    "StripRUKF": "methods.strip_rukf",
    "VectorAR": "methods.vector_ar",
    "VectorARModel": "models.vector_ar",
    "Wavefront": "methods.wavefront",
    "filter_file": "io",
    "filter_image": "stream.functions",
    "filter_lines": "stream.lines",
    "fit_model": "models.fitting.picture",
    "load_model": "models.file",
    "read_lines": "io",
    "write_lines": "io",
}


if TYPE_CHECKING:
    from .errors import StreamError as StreamError
    from .io import filter_file as filter_file
    from .io import read_lines as read_lines
    from .io import write_lines as write_lines
    from .io.link import Link as Link
    from .methods.adaptive import Adaptive as Adaptive
    from .methods.adaptive_fast import AdaptiveFast as AdaptiveFast
    from .methods.arkf import ARKF as ARKF
    from .methods.hmsmd import HMSMD as HMSMD
    from .methods.iskf import ISKF as ISKF
    from .methods.mrukf import MRUKF as MRUKF
    from .methods.rukf import RUKF as RUKF
    from .methods.rukf_bank import RUKFBank as RUKFBank
    from .methods.still import Still as Still
    from .methods.strip import Strip as Strip
    from .methods.strip_rukf import StripRUKF as StripRUKF
    from .methods.vector_ar import VectorAR as VectorAR
    from .methods.wavefront import Wavefront as Wavefront
    from .models.file import load_model as load_model
    from .models.fitting.picture import fit_model as fit_model
    from .models.nshp import NSHPModel as NSHPModel
    from .models.state_space import StateSpace2D as StateSpace2D
    from .models.vector_ar import OnlineVectorARFit as OnlineVectorARFit
    from .models.vector_ar import VectorARModel as VectorARModel
    from .noise.model import NoiseModel as NoiseModel
    from .noise.patterns import Patterns as Patterns
    from .stream.functions import filter_image as filter_image
    from .stream.line_filter import LineFilter as LineFilter
    from .stream.lines import FilteredLine as FilteredLine
    from .stream.lines import filter_lines as filter_lines
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return value

    def __dir__():
        return sorted({*globals(), *_HOMES})
