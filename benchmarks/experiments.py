"""One experiment for each part of the system. Each gives rows of figures, or none if the data lack that part."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Source
from benchmarks.rolling import cutoffs_of, fit_before_test, roll
from benchmarks.scoring import against, score, score_by
from pipeline.data.laying_out import build_panel
from pipeline.data.panel import Panel
from pipeline.evaluation.backtest import backtest
from pipeline.features.anomalies import find_anomalies
from pipeline.model.forecaster import fit
from pipeline.settings import Settings
from pipeline.settings.loading import override

Figures = list[dict[str, Any]]
Span = tuple[pd.Timestamp, pd.Timestamp]

_HORIZONS = (1, 14)
_PRODUCT_FOLDS = 4
_SHIFTS = (0.7, 1.0, 1.3)
_SHIFT_STAGES = {"weeks 1-2": 0, "weeks 3-4": 14, "weeks 5-8": 28, "later": 56}  # and the first day of each


def special_days(source: Source, seed: int) -> Figures:
    """Over a year, since a shorter back-test holds few special days."""
    panel, figures = source.panel(), []
    if not panel.special.event.any():
        return []
    boosted = _settings(source, seed, 7, "backtest.days=364")
    for variant, settings in ("plain", override(boosted, {"training.special_day_boost": 1})), ("boosted", boosted):
        for days in score_by(backtest(panel, settings).rows, panel, settings.levels, ["special"]).to_dict("records"):
            figures.append({"part": "special" if days.pop("special") else "ordinary", "variant": variant} | days)
    return figures


def sell_outs(source: Source, seed: int, truth: Source | None) -> Figures:
    """Scored on the true demand if there is a `truth`, else on the demand that the correction estimates."""
    panel, figures = source.panel(), []
    if panel.sold_out_at is None:
        return []
    uncapped = truth.panel() if truth else None
    for horizon in _HORIZONS:
        settings = _settings(source, seed, horizon)
        corrected = backtest(panel, settings).rows
        ignored = backtest(panel, override(settings, {"features.correct_sell_outs": False})).rows
        variants = {"corrected": corrected, "uncorrected": ignored.assign(demand=corrected["demand"])}
        if uncapped:
            variants = {"true demand": backtest(uncapped, settings).rows} | variants
            variants = {variant: against(rows, uncapped) for variant, rows in variants.items()}
        for variant, rows in variants.items():
            scores = score(rows, uncapped or panel, settings.levels) | {"summed_median": rows["median"].sum()}
            figures.append({"part": f"horizon {horizon}", "variant": variant} | scores)
    return figures


def missing_weather(source: Source, seed: int) -> Figures:
    """One model, with and without the weather of the days that it forecasts."""
    panel, figures = source.panel(), []
    if not panel.weather.columns:
        return []
    settings = _settings(source, seed, 14)
    model = fit_before_test(panel, settings)
    for variant, view in ("given", None), ("missing", _without_coming_weather):
        figures.append({"variant": variant} | score(roll(model, panel, view), panel, settings.levels))
    return figures


def new_products(source: Source, seed: int) -> Figures:
    """Every product is left out of training once, then forecast with its past sales and without any."""
    tables, settings = source.tables(), _settings(source, seed, 14)
    panel = build_panel(tables, settings)
    products = panel.products["product"].to_numpy()
    if len(products) < 2:
        return []
    variants = {"trained on": [roll(fit_before_test(panel, settings), panel)], "unseen": [], "no history": []}
    for fold in range(min(_PRODUCT_FOLDS, len(products))):
        held = products[fold::_PRODUCT_FOLDS]
        rest = build_panel(replace(tables, sales=tables.sales[~tables.sales["product"].isin(held)]), settings)
        model = fit(rest.cut(cutoffs_of(panel, settings)[0]), settings)
        for variant, view in ("unseen", None), ("no history", partial(_without_sales, held)):
            rows = roll(model, panel, view)
            variants[variant].append(rows[rows["product"].isin(held)])
    return [
        {"variant": variant} | score(pd.concat(parts, ignore_index=True), panel, settings.levels)
        for variant, parts in variants.items()
    ]


def level_shift(source: Source, seed: int) -> Figures:
    """All sales are multiplied from the back-test's first day on, without warning or refit."""
    panel, figures = source.panel(), []
    for horizon in _HORIZONS:
        settings = _settings(source, seed, horizon)
        model = fit_before_test(panel, settings)
        after = np.arange(panel.last_day + 1) > panel.day_of(model.trained_through)
        for factor in _SHIFTS:
            # Sales in whole units stay so.
            scaled = np.where(panel.sales % 1 == 0, np.rint(panel.sales * factor), panel.sales * factor)
            rows = roll(model, replace(panel, sales=np.where(after, scaled, panel.sales)))
            stage = np.digitize((rows["date"] - model.trained_through).dt.days - 1, list(_SHIFT_STAGES.values())) - 1
            staged = score_by(rows.assign(stage=stage), panel, settings.levels, ["stage"])
            gaps = dict(zip(np.array([*_SHIFT_STAGES])[staged["stage"]].tolist(), staged["cover_surplus"], strict=True))
            figures.append({"part": f"horizon {horizon}", "variant": f"× {factor}"} | gaps)
    return figures


def flagged(source: Source, span: Span) -> Figures:
    """The share of the span's days flagged as anomalous, over the stores that had opened."""
    panel, figures = source.panel(), []
    for variant, known in ("at its end", panel.cut(span[1])), ("with all sales", panel):
        days = slice(max(panel.day_of(span[0]), 0), panel.day_of(span[1]) + 1)
        opened = np.logical_or.accumulate(known.store_totals[1], axis=1)[:, days]
        share = find_anomalies(known)[: len(opened), days][opened].mean()
        figures.append({"part": f"{span[0]:%F} to {span[1]:%F}", "variant": variant, "flagged": float(share)})
    return figures


def recovery(source: Source, seed: int, start: pd.Timestamp) -> Figures:
    """A back-test from just after an anomaly, fitted once and on the usual schedule."""
    panel, figures = source.panel(), []
    for horizon in _HORIZONS:
        once = _settings(source, seed, horizon)
        variants = {
            "one fit": once,
            "refitted": override(once, {"backtest.refit_every": source.settings().backtest.refit_every}),
            "no detection": override(once, {"features.detect_anomalies": False}),
        }
        for variant, settings in variants.items():
            scores = score(backtest(panel, settings, start).rows, panel, settings.levels)
            figures.append({"part": f"horizon {horizon}", "variant": variant} | scores)
    return figures


def _settings(source: Source, seed: int, horizon: int, *assignments: str) -> Settings:
    return source.settings(f"seed={seed}", f"horizon={horizon}", "backtest.refit_every=0", *assignments)


def _without_coming_weather(panel: Panel) -> Panel:
    return replace(panel, weather=panel.weather.unknown_after(panel.last_day))


def _without_sales(products: np.ndarray, panel: Panel) -> Panel:
    hidden = panel.series["product"].isin(products).to_numpy()[:, None]
    return replace(panel, sales=np.where(hidden, np.nan, panel.sales))
