"""The files that commands leave behind. docs/outputs.md describes them."""

import json
from pathlib import Path

import pandas as pd

from pipeline.data.panel import Panel
from pipeline.data.tables import id_columns
from pipeline.data.writing import atomic_path, write_csv
from pipeline.decisions.orders import with_orders
from pipeline.quantiles import published_columns
from pipeline.reporting.evaluation import Evaluation, evaluate
from pipeline.reporting.page import render_page
from pipeline.reporting.results import Outlook, Results, look_ahead
from pipeline.reporting.summary import summary
from pipeline.reporting.timeline import lay_out_timeline
from pipeline.reporting.wording import series_labels
from pipeline.settings import Settings

__all__ = [
    "Evaluation",
    "Outlook",
    "Results",
    "evaluate",
    "look_ahead",
    "published",
    "summary",
    "write_forecasts",
    "write_outputs",
]


def write_outputs(results: Results, out: Path) -> list[Path]:
    """Writes each file whole or not at all, and returns their paths."""
    from pipeline.reporting.charts import coverage_chart, fan_chart  # matplotlib is slow to import

    evaluation, outlook, settings = results.evaluation, results.outlook, results.settings
    tables: dict[str, pd.DataFrame] = {}
    files: dict[str, bytes] = {}
    if evaluation:
        tables |= {"backtest.csv": published(evaluation.rows, settings), "anomalies.csv": results.anomalies}
        metrics = evaluation.metrics | {"warnings": results.all_warnings}
        files["metrics.json"] = json.dumps(metrics, indent=1, ensure_ascii=False, allow_nan=False).encode()
        files["coverage.png"] = coverage_chart(evaluation)
    if outlook:
        tables |= {"forecast.csv": published(outlook.rows, settings), "totals.csv": published(outlook.totals, settings)}
    timeline = lay_out_timeline(results)
    files["fan_chart.png"] = fan_chart(timeline, timeline.largest, series_labels(results.panel)[timeline.largest])
    files["report.html"] = render_page(results, timeline, files["fan_chart.png"]).encode()
    for name, table in tables.items():
        write_csv(table, out / name)
    for name, content in files.items():
        with atomic_path(out / name) as path:
            path.write_bytes(content)
    return [out / name for name in (*tables, *files)]


def write_forecasts(rows: pd.DataFrame, panel: Panel, settings: Settings, out: Path) -> Path:
    """Only forecast.csv, for rows from any number of cutoffs."""
    write_csv(published(with_orders(rows, panel, settings), settings), out / "forecast.csv")
    return out / "forecast.csv"


def published(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The public columns of a forecast, a back-test or totals. `demand` and `sold_out` appear if any day sold out."""
    when = ["cutoff", "date", "horizon", "start", "end", "days"]
    sell_outs = ["demand", "sold_out"] if "sold_out" in rows and rows["sold_out"].any() else []
    wanted = [*id_columns(rows), *when, *published_columns(settings.levels), "order", "actual", *sell_outs]
    wanted.append("chance_open")
    return rows[[column for column in wanted if column in rows]]
