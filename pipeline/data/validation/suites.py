"""The one home of Great Expectations."""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from pipeline.data.validation.tallies import Tally

_NOTES = (
    "Each column is a measure of the table's rows. An expectation is decided on the lowest and the highest value of "
    "its measure. The counts and percentages are of all the table's rows."
)
_ICON = "static/images/favicon.ico"


@dataclass(frozen=True)
class Suite:
    table: str
    rows: int
    tallies: list[Tally]


def run_suites(suites: Sequence[Suite], docs_dir: Path | None) -> list[tuple[str, Tally]]:
    """Gives the tallies whose expectation is unmet, each with its table.

    All of a measure's values are within bounds just if its extremes are, so a batch needs only those two rows.
    """
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("bandcast").add_dataframe_asset("measures")
    batches = asset.add_batch_definition_whole_dataframe("extremes")
    failed = []
    for suite in suites:
        tallies = {tally.check.name: tally for tally in suite.tallies}
        expectations = [
            gx.expectations.ExpectColumnValuesToBeBetween(column=name, min_value=of.check.low, max_value=of.check.high)
            for name, of in tallies.items()
        ]
        expected = context.suites.add(gx.ExpectationSuite(suite.table, expectations, notes=_NOTES))
        batch = batches.get_batch({"dataframe": pd.DataFrame({name: of.extremes for name, of in tallies.items()})})
        run: Any = batch.validate(expected, result_format="BOOLEAN_ONLY")
        unmet = set()
        for outcome in run.results:
            name = outcome.expectation_config.kwargs["column"]
            outcome.result = _counts(tallies[name], suite.rows)
            if not outcome.success:
                unmet.add(name)
        failed += [(suite.table, tally) for name, tally in tallies.items() if name in unmet]
        if docs_dir is not None:
            _keep(context, run, suite.table)
    if docs_dir is not None:
        _write_docs(context, docs_dir)
    return failed


def _counts(tally: Tally, rows: int) -> dict[str, Any]:
    return {
        "element_count": rows,
        "unexpected_count": tally.count,
        "unexpected_percent": 100 * tally.count / max(rows, 1),
        "partial_unexpected_list": tally.failing_values,
    }


def _keep(context: Any, run: Any, table: str) -> None:
    from great_expectations import RunIdentifier
    from great_expectations.data_context.types import resource_identifiers as names

    run.meta["run_id"] = run_id = RunIdentifier(run_time=datetime.now(UTC))
    key = names.ValidationResultIdentifier(names.ExpectationSuiteIdentifier(table), run_id, f"bandcast-{table}")
    context.validation_results_store.set(key, run)


def _write_docs(context: Any, folder: Path) -> None:
    """What `build_data_docs` does, without its 4 MB of static files, of which the pages use only the icon."""
    import great_expectations as gx
    from great_expectations.render.renderer.site_builder import SiteBuilder

    store = {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(folder.resolve())}
    site = SiteBuilder(context, store, "local", show_how_to_buttons=False)
    compiled = None
    # Compiling the templates takes longer than all the checks of a shop. Jinja keeps them in a private folder.
    with suppress(OSError, RuntimeError):
        compiled = jinja2.FileSystemBytecodeCache(pattern=f"bandcast-gx-{gx.__version__}-%s.cache")
    for builder in *site.site_section_builders.values(), site.site_index_builder:
        builder.view_class.env.bytecode_cache = compiled
        builder.build()
    (folder / _ICON).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(Path(gx.__file__).parent / "render/view" / _ICON, folder / _ICON)
