"""Running unattended."""

from pipeline.settings.section import Section


class Schedule(Section):
    timezone: str = "UTC"
