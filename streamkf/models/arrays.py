"""What the models that are made of matrices share: checked, read-only arrays, and a base class."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .file import save_model
from .support import Floats


def numbers(name: str, value: ArrayLike, *, gaps: bool = False) -> Floats:
    """A read-only float64 copy. With `gaps`, whatever is not finite becomes NaN in place of being refused."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be an array whose rows have one length") from None
    if given.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {given.dtype}")
    array = np.array(given, np.float64, order="C")
    finite = np.isfinite(array)
    if not (gaps or finite.all()):
        raise ValueError(f"{name} must be finite")
    array[~finite] = np.nan
    array.flags.writeable = False
    return array


def matrix(name: str, value: ArrayLike, rows: int | None = None, columns: int | None = None) -> Floats:
    """A number stands for a 1×1 matrix, and a vector for one row."""
    array = np.atleast_2d(numbers(name, value))
    if array.ndim != 2 or not array.size or rows not in (None, len(array)) or columns not in (None, array.shape[1]):
        wanted = f"({rows or 'any'}, {columns or 'any'})"
        raise ValueError(f"{name} must be a matrix of shape {wanted}, not {array.shape}")
    return array


def covariance_matrix(name: str, value: ArrayLike, size: int, *, definite: bool = False) -> Floats:
    """A number stands for that multiple of the identity."""
    array = numbers(name, value)
    array = matrix(name, array * np.eye(size) if array.ndim == 0 else array, size, size)
    slack = 1e-9 * np.abs(array).max()
    if np.abs(array - array.T).max() > slack:
        raise ValueError(f"{name} is a covariance, so it must be symmetric")
    least = np.linalg.eigvalsh(array)[0]
    if least < -slack or (definite and least <= 0):
        raise ValueError(f"{name} is a covariance, so it must be positive {'' if definite else 'semi'}definite")
    return array


def spectral_radius(matrices: NDArray[Any]) -> float:
    """The largest over a stack of square matrices."""
    return float(np.abs(matrices if matrices.shape[-1] == 1 else np.linalg.eigvals(matrices)).max())


class MatrixModel(ABC):
    """A model that its constructor's keywords describe in full: they are its file, its pickle and its identity."""

    _KIND: ClassVar[str]
    _FIELDS: ClassVar[tuple[str, ...]]

    @abstractmethod
    def __init__(self, **fields: Any) -> None: ...

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file for `load_model` and `streamkf filter --model`."""
        save_model(path, self._KIND, self._fields())

    @classmethod
    def _from_fields(cls, fields: Mapping[str, Any]) -> Self:
        return cls(**{name: fields[name] for name in cls._FIELDS})

    def _fields(self) -> dict[str, Any]:
        return {name: np.asarray(getattr(self, name)).tolist() for name in self._FIELDS}

    def __reduce__(self) -> tuple[Any, ...]:
        return self._from_fields, (self._fields(),)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, type(self)) and self._fields() == other._fields())

    def __hash__(self) -> int:
        return hash(tuple(float(np.sum(value)) for name in self._FIELDS if (value := getattr(self, name)) is not None))
