import re
import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

import flows
from flows.cli.arguments import COMMANDS, parse
from pipeline.settings.loading import load_settings


def test_help_loads_no_library():
    script = "import sys, flows.cli, flows.cli.arguments as a; a.build_parser().print_help(); print(*sys.modules)"
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "backtest" in said
    assert not {"prefect", "mlflow", "pandas", "numpy", "pydantic", "tensorflow"} & set(said.split())


def printed(capsys, *arguments):
    with pytest.raises(SystemExit, match="0"):
        parse(arguments)
    return capsys.readouterr().out


@pytest.mark.parametrize("command", COMMANDS)
def test_a_commands_help_ends_with_a_valid_example(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    program, *arguments = shlex.split(printed(capsys, command, "--help").splitlines()[-1])
    parsed, options = parse(arguments)
    assert (program, parsed) == ("bandcast", command)
    load_settings(assignments=options.get("assignments", ()))


def test_version_is_the_programs_before_a_command_and_the_models_after_rollback(capsys):
    assert printed(capsys, "--version") == f"bandcast {version('bandcast')}\n"
    assert parse(["rollback", "shop", "--version", "3"])[1]["version"] == 3


def test_flags_win_over_set_and_headings_stay_text():
    _, options = parse(["backtest", "x", "--horizon", "3", "--set", "horizon=9", "--column", "sales=Qty: #1 = 007"])
    settings = load_settings(None, None, options["assignments"])
    assert (settings.horizon, settings.reading.columns) == (3, {"sales": "Qty: #1 = 007"})


@pytest.mark.parametrize("arguments", [[], ["forecast", "x", "--cutoff", "1/2/2024"], ["run", "x", "--column", "Qty"]])
def test_bad_usage_exits_with_2(arguments):
    with pytest.raises(SystemExit, match="2"):
        parse(arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "nowhere"], "nowhere: no such file"),
        (["run", "shop", "--set", "horizn=3"], "Did you mean 'horizon'"),
        (["run", "shop", "--set", "compute.dask=yes"], "Give 'local'"),
        (["validate", "shop", "--set", "name=a/b"], "cannot name a model"),
        (["validate", "shop", "--out", "shop"], "would replace"),
        (["validate", "shop", "--out", "shop/sales.csv/below"], "a file is in the way"),
        (["train", "shop", "--cutoff", "2020-01-01"], "out of range"),
        (["rollback", "shop"], "no champion"),
        (["init", "shop"], "not an empty folder"),
    ],
)
def test_bad_input_is_explained_and_harms_nothing(bandcast, shop, arguments, message):
    before = (shop / "sales.csv").read_bytes()
    assert message in bandcast(*arguments, status=2).err
    assert (shop / "sales.csv").read_bytes() == before


def test_init_keeps_the_column_that_was_named(bandcast, tmp_path):
    (tmp_path / "till.csv").write_text("date,planned,served\n2024-03-13,9,7\n2024-03-14,9,8\n")
    bandcast("init", str(tmp_path / "own"), "--from", str(tmp_path / "till.csv"), "--column", "sales=served")
    assert "sales: served" in (tmp_path / "own" / "bandcast.yaml").read_text()


def test_the_folder_from_init_validates(bandcast):
    bandcast("init", "mine")
    assert "Read 15 series" in bandcast("validate", "mine").out
    understood, given = pd.read_csv("bandcast-out/sales.csv"), pd.read_csv("mine/sales.csv")
    assert understood["sales"].sum() == pytest.approx(given["sales"].sum())
    assert Path("bandcast-out/data-docs/index.html").is_file()


def test_the_reference_names_every_command_flag_and_flow():
    page = (Path(__file__).parents[2] / "docs" / "commands.md").read_text()
    flags = {flag for command in COMMANDS.values() for flag in re.findall(r"--[\w-]+", command.options)}
    assert {*COMMANDS, *flags, *flows.__all__} <= set(re.findall(r"`([\w-]+)", page))
    assert all(getattr(flows, name).name.startswith("bandcast-") for name in flows.__all__)


def test_a_damaged_database_is_named(bandcast, home, shop):
    (home / "mlflow.db").write_bytes((home / "mlflow.db").read_bytes()[:5000])
    assert "mlflow.db: the database is damaged" in bandcast("status", shop, status=2).err
