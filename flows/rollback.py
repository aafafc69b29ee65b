"""Going back to an earlier champion."""

from pathlib import Path

from flows.runtime.alerts import report
from flows.runtime.console import say
from flows.runtime.steps import command, step
from flows.runtime.workers import workers
from flows.tasks.runs import exclusively, prefect_links
from pipeline.lifecycle.champion import roll_back, rollback_target
from pipeline.lifecycle.identity import check_files
from pipeline.settings.loading import load_settings
from pipeline.tracking.registry import Registry
from pipeline.tracking.runs import start_run


@command("rollback")
def rollback(
    data: Path, version: int | None = None, config: Path | None = None, assignments: list[str] | None = None
) -> int:
    """Restores `version`, by default the previous champion, and returns its number. `data` need only give the name."""
    settings = load_settings(data, config, assignments or ())
    registry = Registry(str(settings.name))
    with exclusively(settings), workers(settings.compute) as own:
        old, new = step("find rollback target")(rollback_target)(registry, version)
        check_files(registry, [old, new], data, settings, own.scratch)
        if new.number == old.number:
            say(f"Version {new.number} of {registry.name} is the champion already.")
            return new.number
        with start_run(registry.name, f"rollback to version {new.number}", prefect_links("rollback")) as run:
            step("roll back")(roll_back)(registry, old, new)
            run.set_tags({"command": "rollback", "model_version": new.number, "replaced": old.number})
        report(settings, "promotion", None)
    say(f"Version {new.number} of {registry.name} is the champion again, in place of version {old.number}.")
    return new.number
