"""Charts as PNG files, for MLflow and for slides. This is the only use of matplotlib."""

import io
import warnings

import numpy as np
import pandas as pd
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from pipeline.reporting.evaluation import Evaluation
from pipeline.reporting.timeline import Timeline

_INK, _BLUE, _GREY, _RED = "#22272e", "#1f5fa8", "#8a9099", "#c2410c"
_FAN_DAYS, _FEWEST_PAST_DAYS = 70, 56


def fan_chart(timeline: Timeline, series: int, title: str) -> bytes:
    """One series' sales inside its intervals: past forecasts, then the coming days."""
    shown = slice(-max(_FAN_DAYS, _FEWEST_PAST_DAYS + len(timeline.dates) - timeline.first_ahead), None)
    dates, sales = timeline.dates[shown].to_numpy(), timeline.sales[series, shown]
    bounds = {name: values[series, shown] for name, values in timeline.bounds.items()}
    figure = Figure(figsize=(10, 4))
    axes = figure.add_axes((0.08, 0.12, 0.9, 0.72))
    # Steps, so that a single day between two closed ones still shows.
    edges = (dates[:, None] + np.array([-12, 12], "timedelta64[h]")).ravel()
    for level, shade in zip(timeline.levels[::-1], ("#d6e4f5", "#aec9ea", "#86aede"), strict=False):
        lower, upper = bounds[f"lower_{level}"].repeat(2), bounds[f"upper_{level}"].repeat(2)
        axes.fill_between(edges, lower, upper, color=shade, linewidth=0, label=f"{level}% interval")
    axes.plot(edges, bounds["median"].repeat(2), color=_BLUE, linewidth=1.2, label="Median")
    axes.plot(dates, sales, "o", color=_INK, markersize=3.5, label="Sales")
    if timeline.first_ahead < len(timeline.dates):
        today = timeline.dates[timeline.first_ahead] - pd.Timedelta(hours=12)
        axes.axvline(today, color=_RED, linewidth=1, linestyle="--", label="Cutoff")
    axes.set_xticks(dates[:: len(dates) // 11 + 1])
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.xaxis.set_major_formatter(DateFormatter("%d %b"))
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, None), ylabel="Sales a day")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, fontsize=9, borderaxespad=0.2)
    return _finished(figure, title)


def coverage_chart(evaluation: Evaluation) -> bytes:
    """Nominal against observed coverage, with its uncertainty band. An outcome on a bound counts in part."""
    levels = np.array(evaluation.levels)

    def observed(summaries: dict[str, pd.DataFrame], name: str = "inside") -> np.ndarray:
        return 100 * summaries["overall"][[f"{name}_{level}" for level in levels]].to_numpy()[0]

    figure = Figure(figsize=(5.5, 5))
    axes = figure.add_axes((0.13, 0.11, 0.82, 0.78))
    axes.axline((levels[0], levels[0]), slope=1, color=_INK, linewidth=0.8, linestyle="--", label="As stated")
    band = observed(evaluation.model, "inside_low"), observed(evaluation.model, "inside_high")
    axes.vlines(levels, *band, color=_BLUE, alpha=0.25, linewidth=7)
    axes.plot(levels, observed(evaluation.baseline), "s:", color=_GREY, markersize=4, label="Seasonal naive")
    axes.plot(levels, observed(evaluation.uncalibrated), "^:", color=_RED, markersize=4, label="Before calibration")
    axes.plot(levels, observed(evaluation.model), "o-", color=_BLUE, label="Bandcast, with 95% band")
    axes.set(xlabel="Nominal coverage (%)", ylabel="Observed coverage (%)", xticks=levels)
    axes.legend(loc="best", frameon=False, fontsize=9)
    return _finished(figure, f"Back-test coverage: {100 * evaluation.overall['cover_gap']:.1f} points off on average")


def _finished(figure: Figure, title: str) -> bytes:
    figure.axes[0].spines[["top", "right"]].set_visible(False)
    figure.axes[0].grid(axis="y", color=_GREY, alpha=0.2)
    figure.text(0.02, 0.94, title, fontsize=13, fontweight="bold", color=_INK, parse_math=False)
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # scripts that the font lacks
        figure.savefig(image, format="png", dpi=110)
    return image.getvalue()
