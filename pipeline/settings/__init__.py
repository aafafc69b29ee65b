"""Typed settings with their defaults."""

from typing import Annotated

from pydantic import Field, field_validator

from pipeline.settings.compute import Compute
from pipeline.settings.database import Database
from pipeline.settings.decisions import Orders
from pipeline.settings.model import Calendar, Calibration, Features, Network, Training
from pipeline.settings.operations import Alerts, Monitoring, Promotion, Schedule
from pipeline.settings.reading import Reading
from pipeline.settings.report import Report
from pipeline.settings.section import Section
from pipeline.settings.tuning import Tuning
from pipeline.settings.weather import WeatherSource

DEFAULT_HORIZON, MAX_HORIZON = 14, 63
Level = Annotated[int, Field(ge=1, le=99)]


class Backtest(Section):
    days: int = Field(112, ge=1)
    refit_every: int = Field(56, ge=0)

    def refit_due(self, age_days: int) -> bool:
        return 0 < self.refit_every <= age_days


class Settings(Section):
    name: str | None = None
    horizon: int = Field(DEFAULT_HORIZON, ge=1, le=MAX_HORIZON)
    levels: tuple[Level, ...] = Field((70, 75, 80, 90), min_length=1)
    support_levels: tuple[Level, ...] = (40, 96)
    known_ahead: tuple[str, ...] = ()
    past_only: tuple[str, ...] = ()
    seed: int = Field(0, ge=0)
    reading: Reading = Reading()
    database: Database = Database()
    weather: WeatherSource = WeatherSource()
    calendar: Calendar = Calendar()
    features: Features = Features()
    network: Network = Network()
    training: Training = Training()
    calibration: Calibration = Calibration()
    backtest: Backtest = Backtest()
    tuning: Tuning = Tuning()
    compute: Compute = Compute()
    orders: Orders = Orders()
    report: Report = Report()
    schedule: Schedule = Schedule()
    promotion: Promotion = Promotion()
    monitoring: Monitoring = Monitoring()
    alerts: Alerts = Alerts()

    @field_validator("levels", "support_levels")
    @classmethod
    def _ascending(cls, levels: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(levels)))

    @property
    def all_levels(self) -> tuple[int, ...]:
        """The published levels, and those that only fill out the distribution for orders and totals."""
        return tuple(sorted({*self.levels, *self.support_levels}))
