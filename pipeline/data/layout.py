"""The choices that turn tables into a panel. A model keeps those that it was trained with."""

from typing import Literal, Self

from pydantic import BaseModel

from pipeline.data.public_holidays import HOLIDAY_RULES, HolidayRules
from pipeline.data.special_days import NEIGHBOURS
from pipeline.settings import DEFAULT_HORIZON, MAX_HORIZON, Settings
from pipeline.settings.model import Calendar


class Layout(BaseModel, frozen=True):
    """When a rule for making panels changes, a new field here lets stored models keep the earlier rule."""

    known_ahead: tuple[str, ...]
    past_only: tuple[str, ...] = ()
    calendar: Calendar
    # The days without a row that keep the last known-ahead value: all, or only those on which the store traded.
    carried_into: Literal["all_days", "trading_days"] = "all_days"
    holiday_rules: HolidayRules = HOLIDAY_RULES
    reach: int = DEFAULT_HORIZON  # the days after a cutoff for which plans, weather and new series are kept

    @property
    def calendar_reach(self) -> int:
        """The days of calendar kept after a cutoff.

        They exceed `reach`, since the eve of a later event may be forecast.
        """
        return self.reach + max(NEIGHBOURS)

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """The layout of a model that is trained today."""
        reach = DEFAULT_HORIZON if settings.horizon <= DEFAULT_HORIZON else MAX_HORIZON
        return cls(
            known_ahead=settings.known_ahead, past_only=settings.past_only, calendar=settings.calendar, reach=reach
        )
