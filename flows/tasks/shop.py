"""A shop's data together with its models, once it is sure that they belong together."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from flows.runtime.alerts import report
from flows.runtime.steps import step
from flows.tasks.inputs import Inputs, load_inputs
from flows.tasks.runs import exclusively
from pipeline.errors import InputError
from pipeline.evaluation.freshness import check_freshness, cutoff_now
from pipeline.home import bandcast_home
from pipeline.lifecycle.champion import InService, find_champion, reinstate
from pipeline.lifecycle.identity import check_same_shop, reference_versions
from pipeline.lifecycle.inheritance import inherited_settings
from pipeline.lifecycle.versions import Registered
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings
from pipeline.store.forecasts import ForecastStore
from pipeline.tracking.registry import Registry


@dataclass(frozen=True)
class Shop:
    """`inputs` holds all sales, under today's settings. `inherited` has the champion's settings as its defaults."""

    inputs: Inputs
    inherited: Settings
    registry: Registry
    in_service: InService

    @property
    def champion(self) -> Registered | None:
        return self.in_service.champion

    @property
    def today(self) -> pd.Timestamp:
        """The cutoff of a run that is due now."""
        return cutoff_now(self.inputs.settings.schedule)

    @property
    def issued(self) -> ForecastStore:
        return ForecastStore.at(bandcast_home(), self.inputs.name)

    @property
    def backfilled(self) -> ForecastStore:
        return ForecastStore.at(bandcast_home(), self.inputs.name, "backfilled")


def open_shop(
    data: Path, config: Path | None, assignments: list[str] | None, out: Path | None, needs_champion: bool = False
) -> Shop:
    """Reads the data, with the columns that the champion was trained with. It changes nothing."""
    settings = inherited = load_settings(data, config, assignments or ())
    registry = Registry(str(settings.name))
    found = step("find champion")(find_champion)(registry)
    if found.champion is not None:
        inherited = load_settings(data, config, assignments or (), inherited_settings(found.champion.model))
    elif needs_champion:
        path, problem = shlex.quote(str(data)), found.loss or f"There is no trained model named {settings.name!r} yet."
        if not found.loss and ForecastStore.at(bandcast_home(), str(settings.name)).cutoffs():
            problem += (
                " Forecasts were issued under that name, so check first that MLFLOW_TRACKING_URI and "
                "MLFLOW_REGISTRY_URI are set as they were then."
            )
        raise InputError(
            f"{problem} Run `bandcast train {path}` first, or `bandcast run {path}` to train, test and forecast in "
            "one go."
        )
    inputs = load_inputs(data, settings, out, found.champion.model.layout if found.champion else None)
    shop = Shop(inputs.warned(filter(None, [found.loss])), inherited, registry, found)
    step("recognise the shop")(check_same_shop)(
        registry, reference_versions(registry, found), inputs.whole, str(data), shop.issued
    )
    return shop


@contextmanager
def locked_shop(
    data: Path, config: Path | None, assignments: list[str] | None, out: Path | None, needs_champion: bool = False
) -> Iterator[Shop]:
    """Like `open_shop`, under the lock needed to move the champion or issue a forecast. It replaces a lost champion."""
    with exclusively(load_settings(data, config, assignments or ())):
        shop = open_shop(data, config, assignments, out, needs_champion)
        if shop.in_service.loss:
            step("replace lost champion")(reinstate)(shop.registry, shop.in_service)
            report(shop.inputs.settings, "model", shop.in_service.loss)
        yield shop


def check_sales_arrived(shop: Shop, cutoff: pd.Timestamp) -> list[str]:
    """Reports days of sales that are missing up to `cutoff`: a warning, or past the limit an error."""
    inputs, limit = shop.inputs, shop.inputs.settings.schedule.stale_limit_days
    try:
        late = check_freshness(inputs.whole, inputs.settings, cutoff, inputs.source.name, limit)
    except InputError as error:
        report(inputs.settings, "stale", str(error))
        raise
    report(inputs.settings, "stale", next(iter(late), None))
    return late


def watched_for_stale_sales(shop: Shop) -> Shop:
    """Checks for stale sales only if alerts are set up, which marks a live shop that may run this from cron."""
    if shop.inputs.settings.alerts.channel is None:
        return shop
    try:
        late = check_sales_arrived(shop, shop.today)
    except InputError as error:
        late = [str(error)]
    return replace(shop, inputs=shop.inputs.warned(late))


def with_champion(shop: Shop, champion: Registered) -> Shop:
    """After the promotion of a model that was trained under today's settings."""
    return replace(shop, in_service=InService(champion), inherited=shop.inputs.settings)
