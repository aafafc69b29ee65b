"""How forecasts become quantities to make."""

from pydantic import Field

from pipeline.settings.section import Section


class Orders(Section):
    service_level: float | None = Field(None, ge=0.02, le=0.98)
