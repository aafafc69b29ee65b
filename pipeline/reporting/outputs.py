"""The files that commands leave behind. docs/outputs.md describes them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.data.writing import atomic_path, write_csv
from pipeline.reporting.evaluation import Evaluation, evaluate
from pipeline.reporting.forecast_output import ForecastOutput, with_orders_and_totals
from pipeline.reporting.metrics_file import write_metrics
from pipeline.reporting.page import render_page
from pipeline.reporting.results import Results
from pipeline.reporting.selection import select
from pipeline.reporting.summary import summary
from pipeline.reporting.tables import published, write_forecasts, write_table, write_whole_table
from pipeline.reporting.timeline import lay_out_timeline
from pipeline.reporting.wording import series_labels

__all__ = [
    "Evaluation",
    "ForecastOutput",
    "Results",
    "evaluate",
    "metrics_of",
    "published",
    "summary",
    "with_orders_and_totals",
    "write_forecasts",
    "write_outputs",
]


def write_outputs(results: Results, out: Path) -> list[Path]:
    """Writes each file whole or not at all, and returns their paths."""
    from pipeline.reporting.charts import coverage_chart, fan_chart  # matplotlib is slow to import

    evaluation, forecast, settings, keep = results.evaluation, results.forecast, results.settings, results.panel.keep
    files: dict[str, Callable[[Path], None]] = {}
    if evaluation:
        files["backtest.csv"] = partial(write_table, evaluation.parts, keep, settings, estimated=evaluation.estimated)
        files["anomalies.csv"] = partial(write_csv, evaluation.backtest.anomalies)
        files["metrics.json"] = partial(write_metrics, metrics_of(results))
        files["coverage.png"] = partial(_write_bytes, coverage_chart(evaluation))
    if forecast:
        files["forecast.csv"] = partial(write_table, forecast.parts.values(), keep, settings)
        files["totals.csv"] = partial(write_table, forecast.totals, keep, settings)
        for name, parts in (forecast.supplies.files if forecast.supplies else {}).items():
            files[name] = partial(write_whole_table, parts, keep)
    if results.attention:
        files["attention.csv"] = partial(write_csv, results.attention.table(results.panel))
    selection = select(results)
    timeline = lay_out_timeline(selection, settings.levels)
    chart = fan_chart(timeline, timeline.largest, series_labels(selection.panel)[timeline.largest])
    files["fan_chart.png"] = partial(_write_bytes, chart)
    files["report.html"] = partial(_write_bytes, render_page(results, selection, timeline, chart).encode())
    for name, write in files.items():
        write(out / name)
    return [out / name for name in files]


def metrics_of(results: Results, by_series: bool = True) -> dict[str, Any]:
    """The content of metrics.json, as `write_metrics` takes it."""
    assert results.evaluation is not None
    return results.evaluation.metric_tables(by_series) | {"warnings": results.all_warnings}


def _write_bytes(content: bytes, path: Path) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)
