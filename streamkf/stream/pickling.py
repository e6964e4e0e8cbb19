"""A filter's pickle: a version and plain values, which name our classes only by their public names."""

import dataclasses
from importlib import import_module
from typing import Any

import numpy as np

VERSION = 3  # release 0.1.0 wrote none, and pickled its settings and models as objects


def to_plain(fields: dict[str, Any]) -> dict[str, Any]:
    return {"version": VERSION, **_plain(fields)}


def from_plain(saved: dict[str, Any]) -> dict[str, Any]:
    """A setting or option that is newer than the pickle is absent, and so takes its default."""
    if "version" not in saved:
        return {**saved, "settings": vars(saved["settings"])}
    if saved["version"] > VERSION:
        raise ValueError(
            f"this filter's pickle is of version {saved['version']}; this streamkf reads up to {VERSION}: upgrade it"
        )
    return {name: _built(value) for name, value in saved.items()}


def fields_of(options: Any) -> dict[str, Any]:
    return {field.name: getattr(options, field.name) for field in dataclasses.fields(options) if field.init}


def _public(name: str) -> Any:
    return getattr(import_module("streamkf"), name, None)


def _plain(value: Any) -> Any:
    """What is the caller's own, such as an array, a prior or a subclass, is left to pickle."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.dtype):
        return {"class": "dtype", "fields": value.str}
    if type(value) is _public(name := type(value).__name__):
        return {"class": name, "fields": value._fields() if hasattr(value, "_fields") else _plain(fields_of(value))}
    return value


def _built(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "class" not in value:
        return {name: _built(item) for name, item in value.items()}
    if value["class"] == "dtype":
        return np.dtype(value["fields"])
    kind = _public(value["class"])
    if kind is None:
        raise ValueError(f"this filter's pickle uses {value['class']}, which this streamkf lacks: upgrade it")
    return kind._from_fields(value["fields"]) if hasattr(kind, "_from_fields") else kind(**_built(value["fields"]))
