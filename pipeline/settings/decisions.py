"""How forecasts become quantities to make and to buy."""

from pydantic import Field

from pipeline.settings.section import Section

# The outermost quantiles that the network learns by default.
LOWEST_RATIO, HIGHEST_RATIO = 0.02, 0.98


class Orders(Section):
    service_level: float | None = Field(None, ge=LOWEST_RATIO, le=HIGHEST_RATIO)
    assumed_prices: bool = False
    note: str | None = None
