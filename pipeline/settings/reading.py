"""How input files are understood. Each default means: work it out from the file, or refuse."""

import datetime
from typing import Literal

from pydantic import Field, field_validator

from pipeline.settings.section import Section

SalesRole = Literal["date", "time", "store", "product", "sales", "sold_out_at"]
DateOrder = Literal["day_first", "month_first", "year_first"]


class Reading(Section):
    columns: dict[SalesRole, str] = {}
    layout: Literal["days", "lines", "wide"] | None = None
    date_order: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    day_ends_at: str = Field("00:00", pattern=r"^(0?\d|1[01]):[0-5]\d$")

    @field_validator("columns", mode="before")
    @classmethod
    def _empty_is_off(cls, columns: object) -> object:
        """YAML reads a key with nothing after it as None."""
        if not isinstance(columns, dict):
            return columns
        return {role: "" if heading is None else heading for role, heading in columns.items()}

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        try:
            "".encode(encoding or "utf-8")
        except LookupError:
            raise ValueError("Name a text encoding, such as utf-8, cp1252 or cp932") from None
        return encoding

    @property
    def after_midnight(self) -> datetime.timedelta:
        """How far a trading day reaches into the next date."""
        hours, minutes = map(int, self.day_ends_at.split(":"))
        return datetime.timedelta(hours=hours, minutes=minutes)
