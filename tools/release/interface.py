"""Describes the public interface of the installed packages: names, members, arguments, commands and flags."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import click

import firmware_sim
import streamkf
from firmware_sim.cli import main as firmware_sim_main
from streamkf.cli import main as streamkf_main
from streamkf.methods import METHODS

_PROTOCOLS = {"__iter__", "__enter__", "__exit__", "__aiter__", "__aenter__", "__aexit__", "__call__", "__len__"}


def describe() -> dict[str, Any]:
    """One flat entry for each promise, of JSON's types."""
    entries: dict[str, Any] = {f"method {name}": {} for name in METHODS}
    for package in (streamkf, firmware_sim):
        for name in package.__all__:
            entries |= _python_entries(f"{package.__name__}.{name}", getattr(package, name))
    for name, program in (("streamkf", streamkf_main), ("firmware-sim", firmware_sim_main)):
        entries |= _command_entries(name, program)
    return entries


def _python_entries(name: str, value: Any) -> dict[str, Any]:
    if not inspect.isclass(value):
        return _call_entries(name, value)
    entries = {name: {}} if issubclass(value, Exception) else _call_entries(name, value)
    if dataclasses.is_dataclass(value):
        entries |= {f"{name}.{field.name}": {} for field in dataclasses.fields(value) if field.name[0] != "_"}
    for member in dir(value):
        if member in _PROTOCOLS or not (member.startswith("_") or hasattr(Exception, member)):
            found = getattr(value, member)
            is_ours = inspect.isfunction(found) or inspect.ismethod(found)
            entries |= _call_entries(f"{name}.{member}", found) if is_ours else {f"{name}.{member}": {}}
    return entries


def _call_entries(name: str, function: Callable[..., Any]) -> dict[str, Any]:
    entries: dict[str, Any] = {name: {}}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name == "self" or parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        facts: dict[str, Any] = {}
        if parameter.kind != parameter.KEYWORD_ONLY:
            facts["position"] = place
        if parameter.kind != parameter.POSITIONAL_ONLY:
            facts["keyword"] = True
        if parameter.default is parameter.empty:
            facts["required"] = True
        else:
            facts["default"] = repr(parameter.default)
        entries[f"{name}({parameter.name})"] = facts
    return entries


def _command_entries(name: str, command: click.Command) -> dict[str, Any]:
    entries: dict[str, Any] = {name: {}}
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            choices = [str(choice) for choice in getattr(parameter.type, "choices", ())]
            for flag in parameter.opts + parameter.secondary_opts:
                entries[f"{name} {flag}"] = {"values": 0 if parameter.is_flag or parameter.count else parameter.nargs}
                entries |= {f"{name} {flag}={choice}": {} for choice in choices}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for member in command.list_commands(context):
            found = command.get_command(context, member)
            assert found is not None
            entries |= _command_entries(f"{name} {member}", found)
    return entries
