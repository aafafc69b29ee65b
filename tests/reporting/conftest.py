import os
import shutil
from contextlib import ExitStack
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from scipy.special import ndtri

from pipeline.data.laying_out import build_panel
from pipeline.evaluation.backtest import Backtest, BacktestPart, outcomes_of
from pipeline.evaluation.track_record import TrackRecord
from pipeline.features.anomalies import list_anomalies
from pipeline.model.dependence import Dependence
from pipeline.model.raw_forecast import RawPart
from pipeline.quantiles import alphas_of
from pipeline.reporting.outputs import Results, evaluate, with_orders_and_totals, write_outputs
from pipeline.scratch import AtHand
from pipeline.settings import Settings


def known_forecast(panel, settings, cutoff):
    """Each weekday's mean so far with Poisson's spread, so that no network has to be trained."""
    panel = panel.cut(cutoff)
    coming = panel.last_day + 1 + np.arange(settings.horizon)
    mean = np.nan_to_num([pd.DataFrame(panel.sales[:, day % 7 :: 7]).mean(axis=1) for day in coming]).T[..., None]
    cells = panel.store_of[:, None], coming
    closed = panel.special.closed[cells]
    quantiles = (mean + np.sqrt(mean) * ndtri(alphas_of(settings.all_levels))).clip(0) * ~closed[..., None]
    to_event, unused = panel.special.days_to_event[cells], np.zeros(0)
    raw = RawPart(cutoff, panel.keys, panel.ids, settings.all_levels, quantiles, to_event, 1.0 - closed, *[unused] * 3)
    return raw.table(quantiles.round(3))


@pytest.fixture(scope="session")
def make_backtest():
    def make(panel, settings, days=56):
        cutoffs = [panel.date_of(day) for day in range(panel.last_day - days, panel.last_day, settings.horizon)]
        forecasts = pd.concat([known_forecast(panel, settings, cutoff) for cutoff in cutoffs], ignore_index=True)
        forecasts = forecasts[forecasts["date"] <= panel.cutoff]
        rows = forecasts.join(outcomes_of(panel, None, forecasts, panel.cutoff), how="inner").reset_index(drop=True)
        narrow = rows.assign(**{name: rows["median"] for name in rows if name.startswith("upper")})
        parts, dependence = {0: AtHand(BacktestPart(rows, narrow, forecasts))}, dict.fromkeys(cutoffs, Dependence())
        return Backtest(parts, dependence, panel.cutoff, list_anomalies(panel), [], [])

    return make


@pytest.fixture(scope="session")
def make_results(make_tables, make_backtest):
    """`parts` says what the command did. The calendar adds 5 to every coming day, and nothing else matters."""

    def make(sales, settings=None, parts=("backtest", "forecast"), name="shop", warnings=(), days=56, **tables):
        settings = settings or Settings()
        tables = make_tables(sales, **tables)
        panel = build_panel(tables, settings)
        backtest, rows = make_backtest(panel, settings, days), known_forecast(panel, settings, panel.cutoff)
        effects = rows[[*panel.keys, "date"]].assign(calendar=5.0, weather=0.0, known_ahead=0.0)
        return Results(
            name,
            panel,
            settings,
            evaluation=evaluate(panel, settings, backtest) if "backtest" in parts else None,
            forecast=with_orders_and_totals(panel, settings, {0: AtHand(rows)}, Dependence(), lambda _: effects, tables)
            if "forecast" in parts
            else None,
            issued=TrackRecord(panel, backtest.rows, list) if "issued" in parts else None,
            warnings=warnings,
            as_read=tables,
        )

    return make


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH; `make browser` installs it.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])


@pytest.fixture(scope="module")
def tab_with(browser):
    """One tab for each choice of options, since Chromium starts several processes for a new one."""
    return cache(partial(browser.new_page, offline=True))


@pytest.fixture
def visit(tab_with):
    """Opens a folder's page offline. The test fails on any script error or any request for another file."""
    problems = []

    def open_page(out, width=1200, **options):
        page, url = tab_with(**options), (out / "report.html").as_uri()
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media="null")
        stack.callback(page.goto, "about:blank")  # or the browser would restore the fields of a page opened again
        listeners = {
            "pageerror": lambda error: problems.append(error),
            "console": lambda message: problems.append(message.text),
            "request": lambda request: request.url.startswith((url, "data:")) or problems.append(request.url),
        }
        for event, listener in listeners.items():
            page.on(event, listener)
            stack.callback(page.remove_listener, event, listener)
        page.goto(url)
        return page

    with ExitStack() as stack:
        yield open_page
    assert problems == []


@pytest.fixture(scope="module")
def written(make_results, tmp_path_factory):
    def write(*arguments, **options):
        return write_outputs(make_results(*arguments, **options), tmp_path_factory.mktemp("page"))[0].parent

    return write
