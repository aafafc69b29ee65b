"""Running unattended."""

from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from pipeline.settings.section import Section

Channel = Literal["email", "slack", "webhook"]
# Where each channel leads is secret, and settings are logged.
ALERT_VARIABLES: dict[Channel, str] = {
    "email": "BANDCAST_SMTP_HOST",
    "slack": "BANDCAST_SLACK_URL",
    "webhook": "BANDCAST_WEBHOOK_URL",
}


class Schedule(Section):
    timezone: str = "UTC"
    forecast: str = "0 4 * * *"
    retrain: str = "0 5 * * 1"
    sales_ready_hour: int = Field(24, ge=1, le=24)
    stale_limit_days: int = Field(7, ge=0, le=60)
    wait_minutes: float = Field(180, ge=0)
    port: int = Field(4200, ge=0, le=65535)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("Give the name of a time zone, such as Europe/Berlin") from None
        return name


class Promotion(Section):
    days: int = Field(28, ge=7, le=365)
    loss_tolerance: float = Field(0.02, ge=0)
    coverage_tolerance: float = Field(0.05, ge=0, le=1)


class Monitoring(Section):
    days: int = Field(7, ge=3, le=365)
    coverage_tolerance: float = Field(0.15, ge=0, le=1)  # more than one day in seven, all missed


class Alerts(Section):
    channel: Channel | None = None
