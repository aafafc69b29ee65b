"""How Bandcast serves a shop that has only just begun to keep records, beside a spreadsheet's weekday average."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import gmean

from benchmarks.harness import Source, command_line, show, started
from benchmarks.scoring import against
from pipeline.data.laying_out import build_panel
from pipeline.data.panel import Panel
from pipeline.evaluation.metrics import row_scales, score_rows, summarise
from pipeline.model.forecaster import fit
from pipeline.quantiles import quantile_columns

_WEEK, _WEEKS_AVERAGED = 7, 4


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("young", __doc__)
    parser.add_argument("--histories", nargs="+", type=int, default=[14, 28, 56], help="days of sales to keep")
    parser.add_argument(
        "--back", nargs="+", type=int, default=[28, 112, 196, 280], help="cutoffs, in days from the end"
    )
    with started(parser, arguments) as (options, sources, journal):
        scores = pd.DataFrame(
            {"data": source.name, "history": days} | journal.recall(source, f"{days} days, {back} back", measure)
            for source in sources
            for days in options.histories
            for back in options.back
            for measure in [partial(trial, source, days, back)]
        )
        means = scores.groupby(["history", "data"]).mean()
        ratios = (means["loss"] / means["spreadsheet"]).unstack()
        show("Loss ÷ the spreadsheet's", ratios.assign(all=ratios.apply(gmean, axis=1)))
        inside = means["inside_80"].unstack()
        show("Coverage of the 80% interval", inside.assign(all=inside.mean(axis=1)))


def trial(source: Source, days: int, back: int) -> dict[str, Any]:
    """One fit on `days` days of sales, then two forecasts of a week each."""
    tables, settings = source.tables(), source.settings(f"horizon={_WEEK}")
    whole = build_panel(tables, settings)
    first = whole.date_of(whole.last_day - back)
    young = replace(tables, sales=tables.sales[tables.sales["date"] > first - pd.Timedelta(days=days)])
    panel, cutoffs = build_panel(young, settings), (first, first + pd.Timedelta(days=_WEEK))
    model = fit(panel.cut(first), settings)
    ours = pd.concat([model.predict(young, cutoff).rows for cutoff in cutoffs], ignore_index=True)
    columns = quantile_columns(settings.levels)
    rival = ours.copy()
    rival[list(columns)] = np.concatenate([spreadsheet(panel.cut(day), list(columns.values())) for day in cutoffs])

    def scored(rows: pd.DataFrame) -> pd.Series:
        rows = against(rows, whole)
        scale = row_scales(whole, rows, first)
        return summarise(score_rows(rows[scale > 0], settings.levels, scale[scale > 0])).iloc[0]

    own, other = scored(ours), scored(rival)
    return {"loss": own["scaled_loss"], "spreadsheet": other["scaled_loss"], "inside_80": own["inside_80"]}


def spreadsheet(panel: Panel, alphas: list[float]) -> np.ndarray:
    """[series × day of the next week, quantile]: the weekday's mean over up to four weeks, with normal bounds."""
    days = _WEEK * _WEEKS_AVERAGED
    recent = np.pad(panel.sales, ((0, 0), (days, 0)), constant_values=np.nan)[:, -days:]
    weeks = np.ma.masked_invalid(recent.reshape(-1, _WEEKS_AVERAGED, _WEEK))
    count = np.maximum(weeks.count(axis=1), 1)
    mean = np.ma.where(weeks.count(axis=1) > 0, weeks.mean(axis=1), weeks.mean(axis=(1, 2))[:, None]).filled(0)
    squares = ((weeks - mean[:, None]) ** 2).filled(0).sum(axis=(1, 2))
    deviation = np.sqrt((squares / np.maximum((count - 1).sum(axis=1), 1))[:, None] * (1 + 1 / count))
    return np.maximum(mean.reshape(-1, 1) + deviation.reshape(-1, 1) * ndtri(alphas), 0)


if __name__ == "__main__":
    main()
