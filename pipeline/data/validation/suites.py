"""The one home of Great Expectations."""

import os
from pathlib import Path

import pandas as pd

from pipeline.data.validation.checks import Check


def run_suites(checks: dict[str, list[Check]], docs_dir: Path | None) -> list[tuple[str, Check]]:
    """One suite a table. Gives the checks that failed, each with its table."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    source = context.data_sources.add_pandas("bandcast")
    failed = []
    for table, listed in checks.items():
        expectations = [
            gx.expectations.ExpectColumnValuesToBeBetween(column=check.name, min_value=check.low, max_value=check.high)
            for check in listed
        ]
        definition = gx.ValidationDefinition(
            name=table,
            data=source.add_dataframe_asset(table).add_batch_definition_whole_dataframe(table),
            suite=context.suites.add(gx.ExpectationSuite(name=table, expectations=expectations)),
        )
        measures = pd.DataFrame({check.name: check.values.astype(float) for check in listed})
        run = context.validation_definitions.add(definition).run(batch_parameters={"dataframe": measures})
        unmet = {each.expectation_config.kwargs["column"] for each in run.results if not each.success}  # type: ignore[union-attr]
        failed += [(table, check) for check in listed if check.name in unmet]
    if docs_dir is not None:
        store = {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(docs_dir.resolve())}
        site = {"class_name": "SiteBuilder", "show_how_to_buttons": False, "store_backend": store}
        context.add_data_docs_site("local", site | {"site_index_builder": {"class_name": "DefaultSiteIndexBuilder"}})  # type: ignore[arg-type]
        context.build_data_docs()
    return failed
