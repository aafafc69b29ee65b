"""The commands and links that the README and the manual show."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from flows.cli.arguments import parse
from flows.cli.init import EXAMPLE
from pipeline.settings.loading import load_settings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# These run until stopped, or need a cluster. Each has a test of its own.
ENDLESS = re.compile(r"^(ui|serve) |compute\.dask")
GUIDE = ROOT / "docs/getting-started.md"
EXPORTS = sorted(GUIDE.with_suffix("").glob("*.csv"))
SMALL = [
    f"--set={setting}"
    for setting in (
        "training.epochs=2", "backtest.days=14", "tuning.trials=2", "tuning.periods=1", "horizon=7",
        "training.steps_per_epoch=12", "training.validation_days=14", "network.width=16", "network.members=2",
    )
]  # fmt: skip


def commands_in(page):
    lines = re.findall(r"^bandcast (.*)$", page.read_text(encoding="utf-8"), re.M)
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_commands_are_valid(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    for words in commands_in(page):
        load_settings(assignments=parse(words)[1].get("assignments", ()))


@pytest.mark.parametrize("page", ["docs/settings.md", "docs/tuning.md", "docs/operations.md"])
def test_a_pages_commands_run_in_order(page, bandcast, write_shop, make_sales):
    sales = make_sales(days=300, start="2023-06-09")
    sales.rename(columns={"product": "Item", "sales": "Qty"}).to_csv("sales.csv", index=False)
    write_shop(Path("my-shop"), sales)
    for words in commands_in(ROOT / page):
        if not ENDLESS.search(" ".join(words) + " "):
            bandcast(*["sales.csv" if word == "DATA" else word for word in words], *SMALL)
    assert {"forecast.csv", "backtest.csv"} & {path.name for path in Path("bandcast-out").iterdir()}


def type_in(line, bandcast):
    """Returns what the command printed, or None if it is one that runs until stopped."""
    program, *words = shlex.split(line)
    if program == "cp":
        shutil.copy(*words)
        return ""
    assert program == "bandcast"
    if ENDLESS.search(" ".join(words) + " "):
        return None
    result = bandcast(*words, *([] if words[0] == "init" else SMALL))
    assert "Warning" not in result.out + result.err
    return result.out


def uncomment(path, lines):
    text = path.read_text("utf-8")
    for line in filter(None, lines):
        assert f"\n# {line}\n" in text, line
        text = text.replace(f"\n# {line}\n", f"\n{line}\n")
    path.write_text(text, "utf-8")


def assert_shows(printed, lines):
    """Figures may differ, since the test's model is small. An ellipsis stands for anything."""

    def wording(text):
        return re.sub(r" +", " ", re.sub(r"\d[\d,.]*", "0", text)).strip()

    for line in lines:
        assert re.search(".*".join(re.escape(wording(piece)) for piece in line.split("…")), wording(printed)), line


def test_a_reader_who_follows_the_guide_gets_a_plan(bandcast):
    for export in EXPORTS:
        shutil.copy(export, ".")
    printed = Path("export.csv").read_text("utf-8")  # the first block shows how it begins
    for prose, language, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", GUIDE.read_text("utf-8"), re.S):
        lines = block.splitlines()
        if language == "sh":
            printed = [type_in(line, bandcast) for line in lines][-1]
        elif language == "text":
            if printed is not None:
                assert_shows(printed, lines)
        else:
            file = Path(re.search(r"Open\s`(.*?)`", prose)[1])
            assert file.read_text("utf-8-sig").startswith(lines[0] if language == "csv" else "#")
            if language == "csv":
                file.write_text(block, "utf-8")
            else:
                uncomment(file, lines)

    settings = load_settings(Path("my-shop"))
    assert (settings.calendar.subdivision, settings.schedule.timezone) == ("BW", "Europe/Berlin")
    plan = pd.read_csv("bandcast-out/forecast.csv").pivot(index="date", columns="product", values="order")
    assert plan.index[0] == "2019-04-15"
    assert not (plan % pd.Series({"pretzel": 10, "roll": 12, "seeded roll": 6})).any(axis=None)
    assert plan.index[(plan == 0).any(axis=1)].tolist() == ["2019-04-19", "2019-04-21"]
    assert "What to make for Monday 15 April" in Path("bandcast-out/report.html").read_text("utf-8")


def test_the_guides_exports_are_the_sales_that_it_credits():
    exported = pd.concat(map(pd.read_csv, EXPORTS)).set_index(["Date", "Item"])["Quantity"]
    example = pd.read_csv(EXAMPLE / "sales.csv").query("store == 'S19' and date <= '2019-04-14'")
    assert exported.to_dict() == example.set_index(["date", "product"])["sales"].to_dict()


def test_the_architecture_names_files_that_exist():
    paths = re.findall(
        r"`((?:flows|pipeline|tests|docs)/[a-z_/.]*)`", (ROOT / "docs/architecture.md").read_text("utf-8")
    )
    assert paths and not [path for path in paths if not (ROOT / path).exists()]
