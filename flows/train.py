"""A new model, which becomes champion if it deserves to."""

from datetime import date
from pathlib import Path

from flows.runtime.console import warn
from flows.runtime.steps import command
from flows.tasks.inputs import DEFAULT_OUT
from flows.tasks.models import consider_promotion, fit_and_register
from flows.tasks.runs import tracked
from flows.tasks.shop import Shop, locked_shop


@command("train")
def train(
    data: Path,
    cutoff: date | None = None,
    out: Path = DEFAULT_OUT,
    config: Path | None = None,
    assignments: list[str] | None = None,
) -> int:
    """Fits and registers a model, which becomes champion if it passes the promotion checks. Returns its version."""
    with locked_shop(data, config, assignments, out) as shop:
        return train_shop(shop, cutoff)


def train_shop(shop: Shop, cutoff: date | None) -> int:
    inputs = shop.inputs.until(cutoff)
    with tracked(inputs, "train") as run:
        candidate = fit_and_register(inputs, run)
        warn([*inputs.warnings, *candidate.model.warnings, *consider_promotion(shop, run, candidate)[1]])
    return candidate.version.number
