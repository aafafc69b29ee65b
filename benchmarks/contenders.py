"""One case, a data folder at one horizon, as run by Bandcast and by a peer. Times leave out imports and reading."""

import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import ROOT, Source, thread_limits
from benchmarks.peers.problem import Problem
from benchmarks.scoring import against, flaws, score, score_by
from pipeline.data.panel import Panel
from pipeline.errors import InputError
from pipeline.evaluation.backtest import backtest
from pipeline.model.optimiser import compiled_epoch, load_tensorflow
from pipeline.quantiles import quantile_columns
from pipeline.settings import Settings

_PEERS_HISTORY = 140  # days: LightGBM's lags, the validation days, and a month to train on


def run_bandcast(source: Source, horizon: int, variants: list[list[str]]) -> list[dict[str, Any]]:
    """A back-test for each list of assignments. Each traces its own graph, as a command would."""
    panel, results = source.panel(), []
    load_tensorflow()
    for assignments in variants:
        settings = source.settings(f"horizon={horizon}", *assignments)
        compiled_epoch.cache_clear()
        started = time.process_time()
        tested = backtest(panel, settings)
        seconds, rows, levels = time.process_time() - started, tested.rows, settings.levels
        sliced = tested.slices[1][0].load().rows if tested.slices else rows
        groups = {"series": (rows, panel.keys), "horizon": (sliced, ["horizon"]), "special": (rows, ["special"])}
        results.append(
            score(rows, panel, levels)
            | flaws(rows, levels)
            | {
                f"raw_{name}": value
                for name, value in score(tested.parts[0].load().uncalibrated, panel, levels).items()
            }
            | {f"by_{name}": score_by(own, panel, levels, by).to_dict("records") for name, (own, by) in groups.items()}
            | {"cpu_seconds": seconds}
        )
    return results


def run_peer(source: Source, horizon: int, name: str, python: Path) -> dict[str, float]:
    """Its bounds are sorted and floored at zero before they are scored, as a careful user would have them."""
    panel, settings = source.panel(), source.settings(f"horizon={horizon}")
    problem = pose(panel, settings)
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "problem.npz"), Path(folder, "answer.npz")
        problem.save(question)
        command = [str(python), "-m", "benchmarks.peers", name, str(question), str(answer)]
        environment = os.environ | thread_limits() | {"PYTHONPATH": str(ROOT)}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise InputError(
                f"The peer {name} failed on {source.folder}: {done.stderr[-600:]}\n"
                "Give --python an interpreter that has the packages of the `peers` extra."
            )
        with np.load(answer) as stored:
            bounds, seconds = stored["bounds"], float(stored["cpu_seconds"])
    raw, tidy = (labelled(values, panel, problem) for values in (bounds, np.sort(bounds).clip(0)))
    return score(tidy, panel, settings.levels) | flaws(raw, settings.levels) | {"cpu_seconds": seconds}


def pose(panel: Panel, settings: Settings) -> Problem:
    """The peers get the sales, calendar, weather and known-ahead columns that Bandcast gets."""
    days, tested = panel.last_day + 1, settings.backtest.days
    if tested % settings.horizon or days < tested + _PEERS_HISTORY:
        raise InputError(
            f"{settings.name}: the peers need a back-test that is a multiple of the horizon, {settings.horizon}, after "
            f"{_PEERS_HISTORY} days of sales. It has {tested} of {days} days: change that with --set backtest.days=N."
        )
    weather = panel.weather.values[panel.weather.place_of[panel.store_of]].transpose(2, 0, 1)
    drivers = dict(zip(panel.weather.columns, weather, strict=True)) | panel.known
    return Problem(
        first_date=str(panel.start.date()),
        first_test=days - tested,
        horizon=settings.horizon,
        levels=list(settings.levels),
        sales=panel.sales,
        event=panel.special.event[panel.store_of, :days],
        period=panel.special.period[panel.store_of, :days] > 0,
        drivers=np.reshape([drivers[name][:, :days] for name in sorted(drivers)], (-1, *panel.sales.shape)),
    )


def labelled(bounds: np.ndarray, panel: Panel, problem: Problem) -> pd.DataFrame:
    """A peer's [series × test day, quantile] as the rows of a back-test."""
    series, elapsed = np.divmod(np.arange(len(bounds)), problem.test_days)
    day, horizon = problem.first_test + elapsed, elapsed % problem.horizon + 1
    rows = panel.series[panel.keys].iloc[series].reset_index(drop=True)
    rows = rows.assign(cutoff=problem.dates[day - horizon], date=problem.dates[day], horizon=horizon)
    rows = against(rows.join(pd.DataFrame(bounds, columns=[*quantile_columns(problem.levels)])), panel)
    if rows.isna().any(axis=None):
        raise ArithmeticError("A peer left recorded days without a forecast.")
    return rows
