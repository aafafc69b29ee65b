"""A program written against a release keeps working: its surface is still there, and nothing new is required."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/surface.json"))


@pytest.fixture(scope="module")
def today():
    return runpy.run_path(str(HERE / "surface.py"))["describe"]()


@pytest.fixture(params=RELEASES)
def released(request):
    return json.loads((HERE / request.param / "surface.json").read_text())


def assert_callable_as_before(now, then):
    assert {name: now.get(name) for name in then} == then
    assert not [name for name, added in now.items() if name not in then and added["required"]]


@pytest.mark.parametrize("part", ["commands", "api"])
def test_commands_and_functions_keep_their_arguments(today, released, part):
    for name, arguments in released[part].items():
        assert_callable_as_before(today[part][name], arguments)


def test_flows_keep_their_names_paths_and_parameters(today, released):
    for path, flow in released["flows"].items():
        assert today["flows"][path]["name"] == flow["name"]
        assert_callable_as_before(today["flows"][path]["parameters"], flow["parameters"])


def test_settings_keep_their_names_and_defaults(today, released):
    assert {key: today["settings"].get(key) for key in released["settings"]} == released["settings"]
