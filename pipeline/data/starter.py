"""A data folder started from a shop's own export or database."""

import codecs
import shutil
import textwrap
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import yaml

from pipeline.data.findings import refuse
from pipeline.data.reading import Intake, read_in_parts
from pipeline.data.reading.folder import has_table_ending
from pipeline.data.reading.formats.archives import check_unpacked_size, refusing_damage
from pipeline.data.reading.headings import spelling
from pipeline.data.reading.log import Log
from pipeline.data.reading.origins import files_beside_database, table_sources
from pipeline.data.reading.side_tables.keys import Sold
from pipeline.data.reading.side_tables.vocabularies import SIDE_TABLES
from pipeline.data.reading.sources import load_sheets
from pipeline.data.split_tables import AnyTables
from pipeline.data.tables import Tables
from pipeline.data.writing import write_csv
from pipeline.scratch import Scratch
from pipeline.settings import Settings
from pipeline.settings.loading import override

_EXPLAINED = {
    "reading": "How the files in sales/ are read. Delete a line to have it worked out afresh.",
    "known_ahead": "Columns of the sales whose coming values you know, such as a promotion.",
    "past_only": "Columns of the sales that you know only afterwards, such as the number of customers.",
    "calendar": "Whose public holidays apply, as ISO 3166 codes. Your own events and closures go into calendar.csv.",
    "schedule": "The shop's clock, for exports and calendars whose times are in UTC.",
    "orders": "The chance of having enough, for products that have no price and cost in products.csv.",
    "horizon": "How many days to forecast, up to 63.",
}
_EXAMPLES: dict[str, Any] = {
    "reading": {"day_ends_at": "04:00"},
    "known_ahead": ["promotion"],
    "past_only": ["customers"],
    "calendar": {"country": "DE", "subdivision": "BW"},
    "schedule": {"timezone": "Europe/Berlin"},
    "orders": {"service_level": 0.8},
    "horizon": 14,
}


def start_folder(folder: Path, export: Path | None, settings: Settings) -> Intake[AnyTables]:
    """Fills the empty `folder`, and gives the export as it was understood. If that fails, nothing is written.

    The export is copied as it is, so that later ones can be put beside it. A database stays where it is.
    """
    settings = _with_absolute_database(settings, export or Path())
    with TemporaryDirectory(prefix="bandcast-") as scratch:
        staging, log = Path(scratch), Log()
        if export:
            _copy_tables(export, staging, settings, log)
        refuse(log.errors)
        intake = read_in_parts(staging, settings, Scratch())
        stated = override(settings, {"reading": intake.reading})
        (staging / "bandcast.yaml").write_text(_settings_file(stated), encoding="utf-8")
        categories = _categories(staging, intake, settings)
        for name, table in _blank_tables(intake.tables, folder.resolve().name, categories).items():
            if not (staging / name).exists() and name not in settings.database.inputs:
                _write_for_a_spreadsheet(table, staging / f"{name}.csv")
        folder.mkdir(parents=True, exist_ok=True)
        for entry in staging.iterdir():
            shutil.move(entry, folder)
    return Intake(intake.tables, (*log.notes, *intake.notes), (*map(str, log.warnings), *intake.warnings))


def _with_absolute_database(settings: Settings, data: Path) -> Settings:
    """Makes the path of an SQLite file absolute, or it would be sought in the new folder."""
    if not (settings.database.url or "").startswith("sqlite"):
        return settings
    from pipeline.data.database.address import Address

    return override(settings, {"database.url": Address(settings.database, data).url.render_as_string()})


def _copy_tables(export: Path, staging: Path, settings: Settings, log: Log) -> None:
    """Each file keeps its name and its partition folders, which may hold its date or its store."""
    for table, sources in files_beside_database(export, settings, log, loose=True).items():
        for source in sources:
            *folders, name = PurePosixPath(source.name).parts
            name = name.lstrip(".~") + ("" if has_table_ending(name) else ".csv")
            kept = [part for part in folders if part.lower() != table and part not in ("..", "/") and ":" not in part]
            target = staging.joinpath(table, *kept, name)
            target.parent.mkdir(parents=True, exist_ok=True)
            with log.attempt(), refusing_damage(source.name):
                check_unpacked_size([source])
                with source.open() as original, target.open("wb") as copy:
                    shutil.copyfileobj(original, copy)


def _categories(staging: Path, intake: Intake[AnyTables], settings: Settings) -> dict[str, str]:
    """Each product's category, where the export has a column for it and is small enough to hold."""
    if "product" not in intake.tables.keys or not isinstance(intake.tables, Tables):
        return {}
    with table_sources(staging, settings, Log()) as sources:
        sheets = load_sheets("sales", sources["sales"], Sold(), settings, Log())
    sold = Sold(intake.tables.sales.set_axis(intake.places["sales"]), sheets)
    columns = sold.beside("product", lambda heading: spelling(heading) in SIDE_TABLES["products"]["category"])
    return {product: category for ids in reversed(columns.values()) for category, product in ids.items()}


def _blank_tables(tables: AnyTables, shop: str, categories: dict[str, str]) -> dict[str, pd.DataFrame]:
    """The owner's own stores and products, with empty columns to fill in."""
    names = {key: sorted(tables.series[key].unique()) for key in tables.keys}
    stores = pd.DataFrame({"store": names.get("store", [shop])})
    calendar = ["start", "end", "name", "kind", *(["store"] if "store" in names else [])]
    blank = {
        "stores": stores.reindex(columns=["store", "country", "subdivision", "opens", "closes"]),
        "calendar": pd.DataFrame(columns=calendar),
    }
    if "product" in names:
        products = pd.DataFrame({"product": names["product"], "category": map(categories.get, names["product"])})
        blank["products"] = products.reindex(columns=["product", "category", "price", "cost", "salvage", "batch_size"])
    return blank


def _write_for_a_spreadsheet(table: pd.DataFrame, path: Path) -> None:
    """Without the mark, Excel garbles accented names, which then no longer match the sales."""
    write_csv(table, path)
    path.write_bytes(codecs.BOM_UTF8 + path.read_bytes())


def _settings_file(settings: Settings) -> str:
    """Whatever differs from the defaults, and the settings that owners most often need as comments."""
    changed = _changes(settings.model_dump(mode="json"), Settings().model_dump(mode="json"))
    paragraphs = ["# Settings for this folder. To use a line, take away its #.\n"]
    for key in _EXPLAINED | changed:
        explanation = f"# {_EXPLAINED[key]}\n" if key in _EXPLAINED else ""
        text = _as_yaml({key: changed[key]}) if key in changed else ""
        if key not in changed:
            text = textwrap.indent(_as_yaml({key: _EXAMPLES[key]}), "# ")
        elif isinstance(example := _EXAMPLES.get(key), dict):
            unset = {name: value for name, value in example.items() if name not in changed[key]}
            text += textwrap.indent(_as_yaml(unset), "  # ") if unset else ""
        paragraphs.append(explanation + text)
    return "\n".join(paragraphs)


def _changes(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _changes(value, defaults[key]) if isinstance(defaults.get(key), dict) else value
        for key, value in values.items()
        if key not in defaults or value != defaults[key]
    }


def _as_yaml(values: Mapping[str, Any]) -> str:
    return yaml.safe_dump(values, allow_unicode=True, sort_keys=False, width=1000)
