"""The command line's grammar. It imports nothing heavy, so that `--help` answers at once."""

import json
from argparse import ArgumentParser, ArgumentTypeError, RawDescriptionHelpFormatter
from collections.abc import Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a date; write it as YYYY-MM-DD") from None


def _days(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 36_500):
        raise ArgumentTypeError(f"{text!r} is not a number of days from 0 to 36500")
    return int(text)


def _column(text: str) -> str:
    role, equals, heading = text.partition("=")
    if not (role and equals):
        raise ArgumentTypeError(f"{text!r} is not ROLE=HEADING; write for example sales=Quantity")
    # Quoted, so that a heading such as `Qty #` is not read as YAML.
    return f"reading.columns.{role.strip()}={json.dumps(heading, ensure_ascii=False)}"


def _setting(key: str, metavar: str, text: str) -> dict[str, Any]:
    """A flag that is short for `--set key=...`."""

    def number(value: str) -> str:
        return f"{key}={int(value)}"

    return {"dest": "flags", "action": "append", "type": number, "metavar": metavar, "help": text}


_DAY = {"type": _day, "metavar": "D"}
# A flag that has two meanings has two entries, told apart by what follows a colon.
_OPTIONS: dict[str, dict[str, Any]] = {
    "data": {"type": Path, "metavar": "DATA", "help": "a sales file, or a folder of tables"},
    "data:optional": {"type": Path, "metavar": "DATA", "nargs": "?", "help": "names the model (default: all)"},
    "folder": {"type": Path, "metavar": "DIR", "help": "a new or empty folder"},
    "--out": {"type": Path, "metavar": "DIR", "default": "bandcast-out", "help": "for results (default: %(default)s)"},
    "--cutoff": {**_DAY, "help": "the last day whose sales may be used (default: the last there is)"},
    "--start": {**_DAY, "help": "the first day to forecast (default: so as to end with the sales)"},
    "--from": {**_DAY, "dest": "start", "required": True, "help": "the first cutoff"},
    "--from:export": {"type": Path, "dest": "export", "metavar": "FILE", "help": "your own sales export"},
    "--to": {**_DAY, "dest": "end", "required": True, "help": "the last cutoff, inclusive"},
    "--force": {"action": "store_true", "help": "redo cutoffs that are finished"},
    "--days": _setting("backtest.days", "N", "how many days to test (default: 112)"),
    "--horizon": _setting("horizon", "H", "how many days ahead, from 1 to 63 (default: 14)"),
    "--refit-every": _setting("backtest.refit_every", "N", "days between fits; 0 fits once (default: 56)"),
    "--version": {"type": int, "metavar": "N", "help": "the version to restore (default: the previous champion)"},
    "--keep-days": {"type": _days, "default": 90, "metavar": "N", "help": "keep this many days (default: %(default)s)"},
    "--delete": {"action": "store_true", "help": "remove it, instead of only listing it"},
    "--port": {"type": int, "default": 5000, "help": "on 127.0.0.1 (default: %(default)s)"},
    "--config": {"type": Path, "metavar": "FILE", "help": "settings in YAML, applied after the folder's bandcast.yaml"},
    "--set": {"dest": "assignments", "action": "append", "metavar": "KEY=VALUE", "help": "one setting; repeatable"},
    "--column": {
        "dest": "flags",
        "action": "append",
        "type": _column,
        "metavar": "ROLE=HEADING",
        "help": "names a column of the sales, as in sales=Quantity; repeatable",
    },
}
_READS = "data --config --set --column"


class Command(NamedTuple):
    purpose: str
    options: str  # keys of `_OPTIONS`
    example: str  # what follows `bandcast`


COMMANDS = {
    "demo": Command("run the whole chain on the bundled bakery data", "--out --config --set", "demo --out results"),
    "init": Command(
        "start a data folder from your export or the example",
        "folder --from:export --config --set --column",
        "init my-shop --from sales.csv",
    ),
    "validate": Command("read and check the data", f"{_READS} --out", "validate sales.csv --column sales=Quantity"),
    "train": Command("fit and register a model", f"{_READS} --out --cutoff --horizon", "train my-shop --horizon 28"),
    "backtest": Command(
        "test forecasts on past days",
        f"{_READS} --out --start --days --horizon --refit-every",
        "backtest my-shop --days 56 --horizon 7",
    ),
    "forecast": Command(
        "forecast with the champion model", f"{_READS} --out --cutoff --horizon", "forecast my-shop --horizon 7"
    ),
    "run": Command(
        "validate, train, back-test, promote and forecast",
        f"{_READS} --out --cutoff --days --horizon --refit-every",
        "run sales.csv --set calendar.country=DE",
    ),
    "backfill": Command(
        "forecast from each past cutoff in a range",
        f"{_READS} --out --from --to --force --horizon",
        "backfill my-shop --from 2024-03-01 --to 2024-03-31",
    ),
    "tune": Command("search for better settings", f"{_READS} --out --horizon", "tune my-shop --set tuning.minutes=10"),
    "monitor": Command("score the forecasts that were issued", _READS, "monitor my-shop"),
    "status": Command(
        "show the champion, the latest sales and forecast, and what needs attention", _READS, "status my-shop"
    ),
    "serve": Command(
        "run the daily and weekly schedules", f"{_READS} --out", "serve my-shop --set schedule.timezone=Europe/Berlin"
    ),
    "rollback": Command(
        "make an earlier model the champion again", "data --config --set --version", "rollback my-shop --version 3"
    ),
    "prune": Command(
        "free the space that old runs take",
        "data:optional --config --set --keep-days --delete",
        "prune my-shop --keep-days 30 --delete",
    ),
    "ui": Command("start the MLflow UI, to look through runs and models", "--port", "ui --port 5001"),
}


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="bandcast",
        description="Daily sales forecasts with prediction intervals. Start with `bandcast demo`.",
        epilog="`bandcast COMMAND --help` lists a command's options, and gives an example.",
    )
    parser.add_argument("--version", action="version", version=f"bandcast {version('bandcast')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (purpose, options, example) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=f"example:\n  bandcast {example}",
            formatter_class=RawDescriptionHelpFormatter,  # a wrapped example could not be pasted
            allow_abbrev=False,  # an abbreviation that works today would break when a flag is added
        )
        for option in options.split():
            command.add_argument(option.partition(":")[0], **_OPTIONS[option])
    return parser


def parse(argv: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The command, and the arguments of the function of that name in the module of that name."""
    options = vars(build_parser().parse_args(argv))
    if "assignments" in options:
        options["assignments"] = [*(options["assignments"] or []), *(options.pop("flags", None) or [])]
    return options.pop("command"), options
