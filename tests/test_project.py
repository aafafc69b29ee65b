"""The files that install and check the project agree with each other."""

import re
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def read(name):
    return (ROOT / name).read_text("utf-8")


def test_wheels_are_checked_for_each_python_that_is_allowed_and_claimed():
    allowed = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{minor}" for minor in range(30)))
    assert re.search(r"^PYTHONS := (.*)", read("Makefile"), re.M)[1].split() == allowed
    for page in "README.md", "CONTRIBUTING.md", "docs/install.md":
        assert f"Python {allowed[0]} to {allowed[-1]}" in read(page), page


@pytest.mark.parametrize(
    "lines", [PROJECT["dependencies"], read("requirements.lock").splitlines()], ids=["ranges", "lock"]
)
@pytest.mark.parametrize(
    ("system", "machine", "expected"),
    [
        ("linux", "x86_64", "tensorflow-cpu"),
        ("linux", "aarch64", "tensorflow"),
        ("darwin", "arm64", "tensorflow"),
        ("win32", "AMD64", "tensorflow"),
    ],
)
def test_each_platform_gets_one_tensorflow(lines, system, machine, expected):
    offered = [Requirement(line) for line in lines if line.startswith("tensorflow")]
    platform = {"sys_platform": system, "platform_machine": machine}
    assert [each.name for each in offered if each.marker.evaluate(platform)] == [expected]


def test_the_workflow_runs_the_readmes_test_command():
    steps = yaml.safe_load(read(".github/workflows/test.yml"))["jobs"]["test"]["steps"]
    assert re.search(rf"^{steps[-1]['run']} +# .*all tests", read("README.md"), re.M)


def test_the_hooks_need_no_download_and_run_the_tools_of_make_lint():
    (source,) = yaml.safe_load(read(".pre-commit-config.yaml"))["repos"]
    assert source["repo"] == "local" and {hook["language"] for hook in source["hooks"]} == {"system"}
    recipe = re.search(r"^lint:.*\n((\t.*\n)+)", read("Makefile"), re.M)[1]
    assert [Path(hook["entry"].split()[0]).name for hook in source["hooks"]] == re.findall(r"BIN\)/(\S+)", recipe)
