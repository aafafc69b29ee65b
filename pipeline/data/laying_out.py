"""From tables to their panel, which is in parts if their sales are."""

from typing import overload
from weakref import WeakKeyDictionary

import pandas as pd

from pipeline.data.any_panel import AnyPanel
from pipeline.data.grids import PanelSpec, lay_out_rows
from pipeline.data.layout import Layout
from pipeline.data.panel import LONGEST_SILENCE, Panel
from pipeline.data.pooling import Pool
from pipeline.data.split_panel import lay_out_parts
from pipeline.data.split_tables import AnyTables, SplitTables
from pipeline.data.tables import Tables
from pipeline.settings import Settings

LONGEST_CLOSURE = 3 * 365
# A back-test or a backfill asks for many cutoffs of the same tables, and cutting a panel is far quicker than making
# one. Each panel is cached with the number of days after the last sale on which it can still be cut.
_laid_out: WeakKeyDictionary[AnyTables, dict[Layout, tuple[AnyPanel, int]]] = WeakKeyDictionary()


@overload
def build_panel(tables: Tables, settings: Settings) -> Panel: ...
@overload
def build_panel(tables: AnyTables, settings: Settings) -> AnyPanel: ...
def build_panel(tables: AnyTables, settings: Settings) -> AnyPanel:
    """All the sales, as a model that is trained with `settings` sees them."""
    return lay_out(tables, Layout.of(settings))


@overload
def panel_at(tables: Tables, layout: Layout, cutoff: pd.Timestamp | None = None) -> Panel: ...
@overload
def panel_at(tables: AnyTables, layout: Layout, cutoff: pd.Timestamp | None = None) -> AnyPanel: ...
def panel_at(tables: AnyTables, layout: Layout, cutoff: pd.Timestamp | None = None) -> AnyPanel:
    """What was known at `cutoff`, by default the last day with sales."""
    panel = lay_out(tables, layout, cutoff)
    return panel.cut(panel.cutoff if cutoff is None else cutoff)


@overload
def lay_out(tables: Tables, layout: Layout, reaching: pd.Timestamp | None = None) -> Panel: ...
@overload
def lay_out(tables: AnyTables, layout: Layout, reaching: pd.Timestamp | None = None) -> AnyPanel: ...
def lay_out(tables: AnyTables, layout: Layout, reaching: pd.Timestamp | None = None) -> AnyPanel:
    """All the sales, with enough of the calendar for a cutoff as late as `reaching`."""
    panels = _laid_out.setdefault(tables, {})
    silence = 0 if reaching is None else (pd.Timestamp(reaching) - tables.last_sale).days
    room = silence if LONGEST_SILENCE < silence <= LONGEST_CLOSURE else LONGEST_SILENCE
    if layout not in panels or panels[layout][1] < room:
        spec = PanelSpec.of(tables, layout, room)
        if isinstance(tables, SplitTables):
            panels[layout] = lay_out_parts(tables, spec), room
        elif panel := lay_out_rows(spec, Pool(), tables.sales):
            panels[layout] = panel, room
    return panels[layout][0]
