"""Great Expectations' Data Docs, as pages that need no script and load nothing."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2

from pipeline.data.validation.tallies import Tally


def write_data_docs(context: Any, runs: Mapping[str, Any], unmet: Sequence[tuple[str, Tally]], folder: Path) -> None:
    """`runs` has each table's validation result, and `unmet` the failed checks with their tables.

    Great Expectations renders what is on each page. Its own frame for the pages loads fonts, styles, scripts and a logo
    from third parties, and its index is empty without them. The files in templates/ take their place.
    """
    import great_expectations as gx
    from great_expectations.data_context.types import resource_identifiers as names
    from great_expectations.render.renderer.site_builder import SiteBuilder

    run_id, pages = gx.RunIdentifier(run_time=datetime.now(UTC)), {}
    for table, run in runs.items():
        run.meta.update(run_id=run_id, batch_spec={"data_asset_name": table})
        key = names.ValidationResultIdentifier(names.ExpectationSuiteIdentifier(table), run_id, f"bandcast-{table}")
        context.validation_results_store.set(key, run)
        pages[table] = f"validations/{'/'.join(key.to_tuple())}.html"
    store = {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(folder.resolve())}
    site = SiteBuilder(context, store, "local", show_how_to_buttons=False)
    own, compiled = jinja2.FileSystemLoader(Path(__file__).with_name("templates")), None
    # Compiling the templates takes longer than all the checks of a shop. Jinja keeps them in a private folder.
    with suppress(OSError, RuntimeError):
        compiled = jinja2.FileSystemBytecodeCache(pattern=f"bandcast-gx-{gx.__version__}-%s.cache")
    for builder in site.site_section_builders.values():
        environment = builder.view_class.env
        environment.loader, environment.bytecode_cache = jinja2.ChoiceLoader([own, environment.loader]), compiled
        builder.build()
    index = environment.get_template("index.j2").render(runs=runs, pages=pages, unmet=unmet, time=run_id.run_time)
    site.target_store.write_index_page(index)
