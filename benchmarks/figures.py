"""Figures like the paper's. Each table has `series`, `date`, `demand`, `lower`, `median` and `upper`."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure
from PIL import Image

_BLUE = "#1f5fa8"


def draw_levels(tables: dict[int, pd.DataFrame], path: Path) -> None:
    """A chart for each series, with the interval of each level and the median trained with the lowest."""
    names = tables[min(tables)]["series"].unique()
    figure, charts = _stacked(len(names))
    for name, chart in zip(names, charts, strict=True):
        for level in sorted(tables, reverse=True):
            _band(chart, _daily(tables[level], name), level)
        _sales(chart, _daily(tables[min(tables)], name), name)
    _save(figure, path)


def draw_horizons(tables: dict[int, pd.DataFrame], level: int, path: Path) -> None:
    """The first series at each horizon, with a line wherever a new forecast begins."""
    figure, charts = _stacked(len(tables))
    for (horizon, table), chart in zip(tables.items(), charts, strict=True):
        name = table["series"].iloc[0]
        days = _daily(table, name)
        _band(chart, days, level)
        _sales(chart, days, f"{name}, forecast every {horizon} days")
        for day in pd.date_range(table["date"].min(), table["date"].max(), freq=f"{horizon}D"):
            chart.axvline(day, color="0.7", linewidth=0.6)
    _save(figure, path)


def _stacked(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, 0.5 + 1.7 * count), layout="constrained")
    return figure, list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])


def _daily(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Days without sales become gaps in the lines."""
    own = table[table["series"] == name]
    return own.set_index(pd.to_datetime(own["date"])).asfreq("D")


def _band(chart: Axes, days: pd.DataFrame, level: int) -> None:
    colour = (_BLUE, 0.1 + (100 - level) / 150)
    chart.fill_between(days.index, days["lower"], days["upper"], color=colour, linewidth=0, label=f"{level}%")


def _sales(chart: Axes, days: pd.DataFrame, title: str) -> None:
    chart.plot(days.index, days["median"], color=_BLUE, linewidth=0.9, label="median")
    chart.plot(days.index, days["demand"], ".", color="black", markersize=3.5, label="sales")
    chart.set_title(title, loc="left", fontsize=10, parse_math=False)
    chart.xaxis.set_major_formatter(DateFormatter("%d %b %Y"))
    chart.spines[["top", "right"]].set_visible(False)
    chart.margins(x=0.005)


def _save(figure: Figure, path: Path) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=5, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
    with Image.open(path) as image:  # a palette takes a third of the space
        image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
