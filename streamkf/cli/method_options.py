"""The flags that choose a method and set it up."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import click

from ..methods import DEFAULT, METHODS
from ..methods.base import Method
from .input_options import flags

#: Pass the command's parameters to `filter_settings`.
method_options = flags(
    click.option(
        "--method",
        "-m",
        metavar="NAME",
        help=f"One of those that `streamkf methods` lists [default: {DEFAULT}].",
    ),
    click.option(
        "--sigma",
        "-s",
        type=float,
        help="The noise's standard deviation, in the data's units; 0 passes the data through [default: estimated].",
    ),
    click.option("--strength", type=float, help="Filter as if the noise were this many times as large [default: 1]."),
    click.option("--model", metavar="FILE", help="An image model from `streamkf fit`; picks rukf if need be."),
    click.option(
        "--set",
        "assignments",
        multiple=True,
        metavar="OPTION=VALUE",
        help="Set one of the method's options, as `streamkf methods NAME` lists them. May be repeated.",
    ),
    click.option("--threads", type=click.IntRange(min=1), metavar="N", help="Threads to filter with [default: 1]."),
    click.option("--memory", metavar="SIZE", help="A budget for the filter's state, such as 64K."),
)


def option_names(method: Method) -> list[str]:
    assert dataclasses.is_dataclass(method)
    return [field.name for field in dataclasses.fields(method) if field.init and not field.name.startswith("_")]


def named_method(name: str) -> Method:
    if name not in METHODS:
        raise ValueError(f"there is no method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name].options()


def _value(text: str) -> Any:
    """A truth value, none, a number, a list such as 2,3 or [[1,2],[3,4]], or else the text itself."""
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    for parse in (int, float, json.loads, lambda text: json.loads(f"[{text}]")):
        try:
            value = parse(text)
        except (ValueError, RecursionError):
            continue
        return tuple(value) if isinstance(value, list) else value
    return text


def _changes(name: str, assignments: Sequence[str]) -> dict[str, Any]:
    known = option_names(named_method(name))
    changes = {}
    for assignment in assignments:
        option, equals, text = (part.strip() for part in assignment.partition("="))
        option = option.replace("-", "_")
        if not equals or not text:
            raise ValueError(f"--set takes OPTION=VALUE, not {assignment!r}")
        if option not in known:
            raise ValueError(f"{name} has no option {option!r}; it has {', '.join(known) or 'none'}")
        changes[option] = _value(text)
    if changes.get("model") is not None:
        raise ValueError("give a model file with --model")
    return changes


def _method_for(model: Any, name: str | None) -> str:
    """The method that was named, if it takes a model; or else the plainest that takes this one."""
    takers = [each for each in METHODS if "model" in option_names(named_method(each))]
    if name is None:
        for each in sorted(takers, key=lambda each: each != "rukf"):
            with suppress(TypeError, ValueError):
                METHODS[each].options(model=model)
                return each
        raise ValueError("no method takes this model")
    if "model" not in option_names(named_method(name)):
        raise ValueError(f"{name} takes no model; with --model, choose a --method from {', '.join(takers)}")
    return name


def _method(name: str | None, assignments: Sequence[str], model_file: str | None) -> Method:
    given = {}
    if model_file is not None:
        from ..models.file import load_model

        given["model"] = load_model(model_file)
        name = _method_for(given["model"], name)
    name = DEFAULT if name is None else name
    changes = _changes(name, assignments) | given
    return METHODS[name].options(**changes)


def filter_settings(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The options for LineFilter that the user gave, out of all a command's parameters."""
    settings = {name: parameters[name] for name in ("sigma", "strength", "threads", "memory")}
    name, assignments, model = parameters["method"], parameters["assignments"], parameters["model"]
    if name is not None or assignments or model is not None:
        settings["method"] = _method(name, assignments, model)
    return {name: value for name, value in settings.items() if value is not None}
