"""Where weather comes from when the data have none."""

from typing import Literal

from pydantic import Field

from pipeline.settings.section import Section


class WeatherSource(Section):
    source: Literal["files", "open_meteo"] = "files"
    server: str | None = Field(None, pattern=r"^https?://[^\s/]+\S*$")
    archives: bool = True
