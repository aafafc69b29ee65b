"""The public surface of the installed Bandcast. `python surface.py > surface.json` records a release's."""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module

import flows
from flows.cli.arguments import build_parser
from pipeline import api
from pipeline.settings import Settings

# A deployment stores the path of its flow.
DEPLOYED = ["flows.scheduled.daily", "flows.scheduled.weekly", "flows.backfill.backfill"]


def commands():
    (choices,) = [action.choices for action in build_parser()._actions if isinstance(action.choices, dict)]
    return {
        name: {
            (action.option_strings or [action.dest])[-1]: {"required": action.required, "default": str(action.default)}
            for action in parser._actions
            if not isinstance(action, argparse._HelpAction)
        }
        for name, parser in choices.items()
    }


def settings(section=None, prefix=""):
    found = {}
    for name, value in section or Settings():
        is_section = hasattr(value, "model_dump")
        found |= settings(value, f"{prefix}{name}.") if is_section else {prefix + name: json.dumps(value)}
    return found


def parameters(function):
    return {
        name: {
            "position": None if parameter.kind is parameter.KEYWORD_ONLY else position,
            "required": parameter.default is parameter.empty,
            "default": None if parameter.default is parameter.empty else str(parameter.default),
        }
        for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items())
    }


def prefect_flows():
    found = {name: getattr(flows, name) for name in flows.__all__}
    for path in DEPLOYED:
        module, _, name = path.rpartition(".")
        found[path] = getattr(import_module(module), name)
    return {key: {"name": flow.name, "parameters": parameters(flow.fn)} for key, flow in found.items()}


def library():
    found = {}
    for name in api.__all__:
        member = getattr(api, name)
        found[name] = parameters(member) if inspect.isfunction(member) or dataclasses.is_dataclass(member) else {}
    for name, member in vars(api.Model).items():
        if not name.startswith("_"):
            found[f"Model.{name}"] = parameters(member) if inspect.isfunction(member) else {}
    return found


def describe():
    return {"commands": commands(), "settings": settings(), "flows": prefect_flows(), "api": library()}


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
