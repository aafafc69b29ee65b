"""How input files are understood."""

from pipeline.settings.section import Section


class Reading(Section):
    columns: dict[str, str] = {}
