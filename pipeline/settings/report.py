"""How much of a large chain the page shows."""

from pydantic import Field

from pipeline.settings.section import Section


class Report(Section):
    max_series: int = Field(1200, ge=4)

    @property
    def few_series(self) -> int:
        """As many as a reader can look through. A larger chain's page leads with those that need attention."""
        return self.max_series // 4
