"""The model file: JSON that names its format, its version and the kind of model in it."""

import json
import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from .._drafts import write_whole
from ..errors import StreamError

FORMAT = "streamkf-model"
_MOST_BYTES = 64 << 20

# kind: (module, class, version). The class has `_from_fields(fields)`, and its `save` calls `save_model`.
KINDS = {
    "noise": ("streamkf.noise.model", "NoiseModel", 3),
    "nshp": ("streamkf.models.nshp", "NSHPModel", 1),
    "state-space-2d": ("streamkf.models.state_space", "StateSpace2D", 1),
    "vector-ar": ("streamkf.models.vector_ar", "VectorARModel", 1),
}


def save_model(path: str | os.PathLike[str], kind: str, fields: Mapping[str, object]) -> None:
    content = {"format": FORMAT, "version": KINDS[kind][2], "kind": kind, **fields}
    text = ",\n".join(f"  {json.dumps(name)}: {_rows_on_lines(value)}" for name, value in content.items())
    write_whole(path, f"{{\n{text}\n}}\n".encode())


def _rows_on_lines(value: object) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list):
        return "[\n" + ",\n".join(f"    {json.dumps(row, allow_nan=False)}" for row in value) + "\n  ]"
    return json.dumps(value, allow_nan=False)


def load_model(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` or `streamkf fit` wrote. Its class depends on the file's `kind`.

    path
        A JSON file.

    >>> streamkf.NoiseModel([0, 255], [2, 9]).save("noise.json")
    >>> streamkf.load_model("noise.json").sigmas.tolist()
    [[2.0, 9.0]]
    """
    fields = _read_json(path)
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise StreamError(f'{path} is not a model file: it lacks "format": "{FORMAT}"')
    version, kind = fields.get("version"), fields.get("kind")
    if isinstance(version, bool) or not isinstance(version, int | float) or version % 1 or version < 1:
        raise StreamError(f"{path}: version must be a whole number from 1, not {version!r}")
    if not isinstance(kind, str) or kind not in KINDS:
        raise StreamError(f"{path} holds a model of kind {kind!r}; this streamkf knows {', '.join(KINDS)}")
    module, name, newest = KINDS[kind]
    if version > newest:
        raise StreamError(
            f"{path} is a model file of version {version}; this streamkf reads up to {newest}: upgrade it"
        )
    try:
        return getattr(import_module(module), name)._from_fields(fields)
    except KeyError as error:
        raise StreamError(f"{path} lacks the field {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise StreamError(f"{path}: {error}") from None


def _read_json(path: str | os.PathLike[str]) -> object:
    try:
        with Path(path).open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise StreamError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > _MOST_BYTES:
        raise StreamError(f"{path} is not a model file: it is larger than {_MOST_BYTES >> 20} MiB")
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)  # from bytes, it detects UTF-16 and a BOM
    except UnicodeDecodeError:
        raise StreamError(f"{path} is not a model file: it is not UTF-8 or UTF-16 text") from None
    except (ValueError, RecursionError) as error:
        raise StreamError(f"{path} is not a model file: its JSON is faulty ({error})") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields: dict[str, object] = {}
    for name, value in pairs:
        if name in fields:
            raise ValueError(f"{name!r} is given twice")
        fields[name] = value
    return fields
