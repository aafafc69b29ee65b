"""The exports of known tills. Each till is a YAML file in this folder; docs/tills.md describes the keys."""

from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import Literal

import yaml
from pydantic import BaseModel, ConfigDict

from pipeline.data.reading.headings import plain, spelling
from pipeline.settings.reading import DateOrder

Role = Literal["date", "time", "store", "product", "quantity", "money", "receipt"]


class Export(BaseModel):
    """One form of file that a till writes."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    till: str
    name: str
    recognised_by: list[str]
    columns: dict[Role, str] = {}
    only: dict[str, list[str]] = {}
    lines: bool = True
    date_order: DateOrder | None = None

    def heading(self, role: str, headings: Iterable[str]) -> str | None:
        wanted = next((heading for name, heading in self.columns.items() if name == role), None)
        return find_heading(wanted, headings) if wanted else None


def find_heading(wanted: str, headings: Iterable[str]) -> str | None:
    """`Final price` also finds `Final price (GBP)`."""
    return next((heading for heading in headings if plain(wanted) in (plain(heading), spelling(heading))), None)


@cache
def known_exports() -> tuple[Export, ...]:
    descriptions = [
        yaml.safe_load(file.read_text("utf-8")) for file in files(__name__).iterdir() if file.name.endswith(".yaml")
    ]
    exports = [Export(till=till["till"], **export) for till in descriptions for export in till["exports"]]
    return tuple(sorted(exports, key=lambda export: (-len(export.recognised_by), export.till)))


def recognise(headings: list[str]) -> Export | None:
    """Of the exports whose marks are all among `headings`, the one that has the most."""
    present = {form(heading) for heading in headings for form in (plain, spelling)}
    return next((export for export in known_exports() if present >= set(map(plain, export.recognised_by))), None)
