"""Great Expectations decides each check."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.data.validation.data_docs import write_data_docs
from pipeline.data.validation.tallies import Tally

_NOTES = (
    "Each column is a measure of the table's rows. An expectation is decided on the lowest and the highest value of "
    "its measure. The counts and percentages are of all the table's rows."
)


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
    failed, runs = [], {}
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
        runs[suite.table] = run
    if docs_dir is not None:
        write_data_docs(context, runs, failed, docs_dir)
    return failed


def _counts(tally: Tally, rows: int) -> dict[str, Any]:
    return {
        "element_count": rows,
        "unexpected_count": tally.count,
        "unexpected_percent": 100 * tally.count / max(rows, 1),
        "partial_unexpected_list": tally.failing_values,
    }
