"""The search for better settings."""

from pydantic import Field

from pipeline.settings.section import Section


class Tuning(Section):
    minutes: float = Field(10, gt=0)
    trials: int = Field(60, ge=1)
    periods: int = Field(3, ge=1, le=52)
    period_days: int = Field(56, ge=14, le=365)
    at_once: int = Field(2, ge=1, le=256)
    min_gain: float = Field(0.01, ge=0, lt=1)
