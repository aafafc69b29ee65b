"""From the user's files to checked tables and their panel."""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import pandas as pd

from flows.runtime.console import progress
from flows.runtime.steps import step
from flows.runtime.workers import workers
from pipeline.data.any_panel import AnyPanel
from pipeline.data.laying_out import build_panel, lay_out, panel_at
from pipeline.data.layout import Layout
from pipeline.data.open_meteo import with_weather
from pipeline.data.reading import read_in_parts
from pipeline.data.snapshot import fingerprint, fingerprint_at, tables_until
from pipeline.data.split_tables import AnyTables
from pipeline.data.validation import Validation, validate
from pipeline.errors import InputError
from pipeline.home import bandcast_home
from pipeline.settings import Settings
from pipeline.store.scratch_space import reading_cache

DEFAULT_OUT = Path("bandcast-out")
_DOCS = "data-docs"


@dataclass(frozen=True)
class Inputs:
    """`whole` is all that the files hold, while `tables` and `panel` may end at a cutoff.

    `scratch` holds the Data Docs, and is deleted along with the last copy of this object.
    """

    source: Path
    settings: Settings
    layout: Layout
    whole: AnyTables
    cutoff: pd.Timestamp | None
    validation: Validation
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    scratch: TemporaryDirectory[str]

    @property
    def name(self) -> str:
        return str(self.settings.name)

    @property
    def in_parts(self) -> bool:
        return len(self.whole.parts) > 1

    @property
    def docs(self) -> Path:
        return Path(self.scratch.name) / _DOCS

    @cached_property
    def panel(self) -> AnyPanel:
        return (
            lay_out(self.whole, self.layout) if self.cutoff is None else panel_at(self.whole, self.layout, self.cutoff)
        )

    @cached_property
    def tables(self) -> AnyTables:
        return self.whole if self.cutoff is None else tables_until(self.whole, self.panel)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.whole) if self.cutoff is None else fingerprint_at(self.whole, self.layout, self.cutoff)

    def until(self, cutoff: date | None = None) -> Self:
        """Without anything learnt after `cutoff`, by default the last day with sales."""
        return replace(self, cutoff=self.whole.last_sale if cutoff is None else pd.Timestamp(cutoff))

    def under(self, settings: Settings, layout: Layout | None = None) -> Self:
        """As a model with other settings sees the same tables. A stored one brings its own `layout`."""
        return replace(self, settings=settings, layout=layout or Layout.of(settings))

    def warned(self, warnings: Iterable[str]) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))


def load_inputs(data: Path, settings: Settings, out: Path | None = None, stored: Layout | None = None) -> Inputs:
    """If the checks fail, their Data Docs are left in `out`. The columns of a `stored` model are read too."""
    if out is not None and not next(path for path in (out, *out.absolute().parents) if path.exists()).is_dir():
        raise InputError(f"--out {out}: a file is in the way. Name a folder.")
    scratch = TemporaryDirectory(prefix="bandcast-")
    docs = Path(scratch.name) / _DOCS
    with progress("Reading and checking the data"), workers(settings.compute) as own:
        known, past = (stored.known_ahead, stored.past_only) if stored else ((), ())
        # Workers elsewhere have working folders of their own.
        source = data if settings.compute.dask in (None, "local") else data.absolute()
        cache = reading_cache(bandcast_home(), str(settings.name))
        intake = step("read")(read_in_parts)(source, settings, own.scratch, known, past, cache)
        validation = step("validate")(validate)(intake, settings, docs)
        if validation.errors and out is not None:
            copy_docs(docs, out)
        validation.raise_for_errors()
        tables, outages = step("add weather")(with_weather)(intake.tables, settings, bandcast_home())
        layout = step("build features")(build_panel)(tables, settings).layout
    warnings = (*intake.warnings, *map(str, validation.warnings), *outages)
    return Inputs(data.resolve(), settings, layout, tables, None, validation, warnings, intake.notes, scratch)


def copy_docs(docs: Path, out: Path) -> Path:
    """Returns the page to open."""
    for pages in "validations", "expectations":  # an earlier run's would pile up
        shutil.rmtree(out / _DOCS / pages, ignore_errors=True)
    shutil.copytree(docs, out / _DOCS, dirs_exist_ok=True)
    return out / _DOCS / "index.html"
