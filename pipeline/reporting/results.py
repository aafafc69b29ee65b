"""What a command has to report: a back-test, a forecast, or both."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from pipeline.data.any_panel import AnyPanel
from pipeline.data.split_tables import AnyTables
from pipeline.data.weather import WEATHER_DAYS
from pipeline.decisions.orders import order_warnings
from pipeline.evaluation.track_record import TrackRecord
from pipeline.reporting.attention import Attention, find_attention
from pipeline.reporting.evaluation import Evaluation
from pipeline.reporting.forecast_output import ForecastOutput
from pipeline.settings import Settings


@dataclass(frozen=True)
class Results:
    name: str
    panel: AnyPanel
    settings: Settings
    evaluation: Evaluation | None = None
    forecast: ForecastOutput | None = None
    issued: TrackRecord | None = None
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    as_read: AnyTables | None = None  # all that the files hold, whatever the cutoff

    @cached_property
    def all_warnings(self) -> list[str]:
        of_backtest = self.evaluation.backtest.warnings if self.evaluation else []
        of_supplies = self.forecast.supplies.warnings if self.forecast and self.forecast.supplies else []
        of_orders = order_warnings(self.panel, self.settings)
        return list(dict.fromkeys([*self.warnings, *of_backtest, *of_orders, *of_supplies]))

    @cached_property
    def weather_note(self) -> str:
        """Empty unless the forecast reaches beyond the weather. It is no warning, as there is nothing to mend."""
        beyond = self.forecast and self.forecast.horizon > WEATHER_DAYS
        if not (beyond and self.settings.features.weight("weather") and self.panel.excerpt.weather.columns):
            return ""
        return f"Weather counts for the first {WEATHER_DAYS} days only. Later days are forecast without it."

    @cached_property
    def attention(self) -> Attention | None:
        """None where the series are few enough to look through."""
        if len(self.panel.series) <= self.settings.report.few_series:
            return None
        return find_attention(self.panel, self.settings, self.evaluation, self.forecast, self.issued)
