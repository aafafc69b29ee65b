"""The commands and links that the README and the manual show."""

import re
import shlex
from pathlib import Path

import pytest

from flows.cli.arguments import parse
from pipeline.settings.loading import load_settings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# These run until stopped, or need a cluster. Each has a test of its own.
ENDLESS = re.compile(r"^(ui|serve) |compute\.dask")


def commands_in(page):
    lines = re.findall(r"^bandcast (.*)$", page.read_text(encoding="utf-8"), re.M)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_are_valid(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    for words in commands_in(page):
        load_settings(assignments=parse(words)[1].get("assignments", ()))


@pytest.mark.parametrize("page", ["README.md", "docs/settings.md", "docs/tuning.md", "docs/operations.md"])
def test_a_pages_commands_run_in_order(page, bandcast, write_shop, make_sales):
    sales = make_sales(days=300, start="2023-06-09")
    sales.rename(columns={"product": "Item", "sales": "Qty"}).to_csv("sales.csv", index=False)
    commands = [words for words in commands_in(ROOT / page) if not ENDLESS.search(" ".join(words) + " ")]
    if not any(words[0] == "init" for words in commands):
        write_shop(Path("my-shop"), sales)
    small = ["training.epochs=2", "backtest.days=14", "tuning.trials=2", "tuning.periods=1", "horizon=7"]
    small += ["training.steps_per_epoch=12", "training.validation_days=14", "network.width=16", "network.members=2"]
    for words in commands:
        options = [] if words[0] == "init" else [word for setting in small for word in ("--set", setting)]
        bandcast(*["my-shop" if word == "DATA" else word for word in words], *options)
    assert {"forecast.csv", "backtest.csv"} & {path.name for path in Path("bandcast-out").iterdir()}
