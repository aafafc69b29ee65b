"""Going back to an earlier champion."""

from pathlib import Path

from flows.runtime.console import say
from flows.runtime.steps import command
from flows.tasks.runs import exclusively, prefect_links
from pipeline.settings.loading import load_settings
from pipeline.tracking.registry import Registry
from pipeline.tracking.runs import start_run


@command("rollback")
def rollback(
    data: Path, version: int | None = None, config: Path | None = None, assignments: list[str] | None = None
) -> int:
    """Restores `version`, by default the previous champion, and returns its number. `data` only gives the name."""
    settings = load_settings(data, config, assignments or ())
    registry = Registry(str(settings.name))
    with exclusively(settings):
        # Not a step: repeating it would go back twice.
        old, new = registry.roll_back(version)
        with start_run(registry.name, f"rollback to version {new.number}", prefect_links("rollback")) as run:
            run.set_tags({"command": "rollback", "model_version": new.number, "replaced": old.number})
        registry.annotate(old, f"Rolled back in favour of version {new.number}.", {"promotion": "rolled back"})
    say(f"Version {new.number} of {registry.name} is the champion again, in place of version {old.number}.")
    return new.number
