"""What is estimated on the held-out days: the first calibration state, and the correlations of the errors."""

import numpy as np
import pandas as pd

from pipeline.features.inputs import InputBuilder
from pipeline.features.rows import Rows
from pipeline.model.calibration import Calibration, warm_start
from pipeline.model.closures import rest_days
from pipeline.model.dependence import Dependence, fit_dependence
from pipeline.model.ledger import Ledger, day_number
from pipeline.model.prediction import in_whole_units
from pipeline.model.training import Trained
from pipeline.quantiles import quantile_columns
from pipeline.settings import DEFAULT_HORIZON, Settings

_ROWS_WANTED = 25_000


def learn_from_held_out(builder: InputBuilder, trained: Trained, settings: Settings) -> tuple[Calibration, Dependence]:
    panel, history = builder.panel, builder.history
    rows = _held_out_rows(builder, trained, settings.horizon)
    bounds = trained.held_out.quantiles(builder, rows)
    demand = rows.at(builder.demand, rows.day)
    days_to_event = panel.special.days_to_event[panel.store_of[rows.series], rows.day]
    familiar = history.days_seen[:, -1] > 0
    ledger = Ledger(
        day=(rows.day + day_number(panel.start)).astype(np.int32),
        horizon=rows.horizon.astype(np.int32),
        series=(np.cumsum(familiar) - 1)[rows.series].astype(np.int32),
        special=np.abs(days_to_event) <= 1,
        unfamiliar=np.zeros(len(rows), bool),
        bounds=bounds.astype(np.float32),
    )
    ids = [series for series, known in zip(panel.ids, familiar, strict=True) if known]
    whole_units, levels = in_whole_units(panel.sales)[familiar], settings.all_levels
    rate, pretrained = settings.calibration.rate, builder.encoding.pretrained
    calibration = warm_start(levels, panel.cutoff, ids, ledger, demand, whole_units, rate, pretrained)
    dates = pd.date_range(panel.start, panel.cutoff)
    table = panel.series[panel.keys].iloc[rows.series].reset_index(drop=True)
    table = table.assign(cutoff=dates[rows.cutoff], date=dates[rows.day], horizon=rows.horizon, demand=demand)
    table[list(quantile_columns(levels))] = bounds
    return calibration, fit_dependence(table, levels)


def _held_out_rows(builder: InputBuilder, trained: Trained, horizon: int) -> Rows:
    """Returns rows for every series and horizon, from as many held-out cutoffs as are affordable."""
    panel, history = builder.panel, builder.history
    cutoffs = np.arange(max(trained.validation_start - 1, 0), panel.last_day)
    stride = int(np.clip(len(cutoffs) * len(panel.series) * horizon // _ROWS_WANTED, 1, min(horizon, DEFAULT_HORIZON)))
    stride -= stride % 7 == 0  # or each horizon would always fall on one weekday
    grid = np.meshgrid(np.arange(len(panel.series)), cutoffs[::stride], np.arange(1, horizon + 1), indexing="ij")
    rows = Rows(*(axis.ravel() for axis in grid))
    rows = rows[rows.day <= panel.last_day]
    scored = rows.at(builder.learnable, rows.day)
    scored &= ~rest_days(panel)[panel.store_of[rows.series], rows.day]
    return rows[scored & (rows.at(history.level, rows.cutoff) > 0) & ~rows.at(history.shut, rows.cutoff)]
