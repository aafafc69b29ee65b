"""What a command has to report: a back-test, a forecast, or both."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from pipeline.data.panel import Panel
from pipeline.data.split_tables import AnyTables
from pipeline.data.weather import WEATHER_DAYS
from pipeline.decisions.orders import order_warnings, with_orders
from pipeline.decisions.totals import totals_of
from pipeline.features.anomalies import list_anomalies
from pipeline.model.dependence import Dependence
from pipeline.reporting.evaluation import Evaluation
from pipeline.settings import Settings


@dataclass(frozen=True)
class Outlook:
    """One cutoff's forecast. `rows` has `order` where there is one, and the effects if they were given."""

    rows: pd.DataFrame
    totals: pd.DataFrame
    on_record: bool = False  # whether it was issued, and so stored


def look_ahead(
    panel: Panel, settings: Settings, rows: pd.DataFrame, dependence: Dependence, effects: pd.DataFrame | None = None
) -> Outlook:
    """`panel` is cut at the forecast's cutoff, and `effects` come from `Forecaster.explain`."""
    totals = totals_of(rows, settings.all_levels, {panel.cutoff: dependence}, rows.groupby("cutoff")["date"].max())
    if effects is not None:
        rows = rows.merge(effects, how="left", on=[*panel.keys, "date"])
    return Outlook(with_orders(rows, panel, settings), totals)


@dataclass(frozen=True)
class Results:
    """`issued` holds earlier real forecasts with their outcomes, in the shape of a back-test's rows."""

    name: str
    panel: Panel
    settings: Settings
    evaluation: Evaluation | None = None
    outlook: Outlook | None = None
    issued: pd.DataFrame | None = None
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    as_read: AnyTables | None = None  # all that the files hold, whatever the cutoff

    @cached_property
    def all_warnings(self) -> list[str]:
        of_backtest = self.evaluation.backtest.warnings if self.evaluation else []
        return list(dict.fromkeys([*self.warnings, *of_backtest, *order_warnings(self.panel, self.settings)]))

    @property
    def weather_note(self) -> str:
        """Empty unless the forecast reaches beyond the weather. It is no warning, as there is nothing to mend."""
        used = self.panel.weather.columns and self.settings.features.weight("weather")
        if not used or self.outlook is None or self.outlook.rows["horizon"].max() <= WEATHER_DAYS:
            return ""
        return f"Weather counts for the first {WEATHER_DAYS} days only. Later days are forecast without it."

    @cached_property
    def anomalies(self) -> pd.DataFrame:
        if self.evaluation:
            return self.evaluation.backtest.anomalies
        return list_anomalies(self.panel, self.settings.features.detect_anomalies)
