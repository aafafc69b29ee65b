"""The choices that turn tables into a panel. A model keeps those that it was trained with."""

from typing import Literal, Self

from pydantic import BaseModel

from pipeline.data.public_holidays import HOLIDAY_RULES, HolidayRules
from pipeline.settings import Settings
from pipeline.settings.model import Calendar


class Layout(BaseModel, frozen=True):
    """When a rule of laying out changes, a field here lets stored models keep the earlier one."""

    known_ahead: tuple[str, ...]
    calendar: Calendar
    # The days without a row that keep the last known-ahead value: all, or only those on which the store traded.
    carried_into: Literal["all_days", "trading_days"] = "all_days"
    holiday_rules: HolidayRules = HOLIDAY_RULES

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """The layout of a model that is trained today."""
        return cls(known_ahead=settings.known_ahead, calendar=settings.calendar)
