"""How a model is doing. It starts no server, and so it is quick."""

from dataclasses import replace
from pathlib import Path

from pipeline.data.reading import read_in_parts
from pipeline.errors import InputError
from pipeline.evaluation.freshness import cutoff_now
from pipeline.home import bandcast_home
from pipeline.lifecycle.champion import find_champion
from pipeline.lifecycle.identity import check_same_shop, reference_versions
from pipeline.lifecycle.inheritance import inherited_settings
from pipeline.lifecycle.status import Status, assess
from pipeline.scratch import Scratch
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings
from pipeline.store.forecasts import ForecastStore
from pipeline.store.incidents import open_incidents
from pipeline.store.scratch_space import reading_cache, scratch_space
from pipeline.tracking.location import configured_tracking_uri
from pipeline.tracking.registry import Registry


def status(data: Path, config: Path | None = None, assignments: list[str] | None = None) -> None:
    settings, home = load_settings(data, config, assignments or ()), bandcast_home()
    if not (home.is_dir() or configured_tracking_uri()):
        raise InputError(f"{home}: there is no home here. Set BANDCAST_HOME to yours, or start with `bandcast run`.")
    with scratch_space(home) as scratch:
        print(_status(data, config, assignments, settings, scratch))


def _status(
    data: Path, config: Path | None, assignments: list[str] | None, settings: Settings, scratch: Scratch
) -> Status:
    name, home = str(settings.name), bandcast_home()
    registry = Registry(name)
    found, store = find_champion(registry), ForecastStore.at(home, name)
    try:
        tables, unusable = read_in_parts(data, settings, scratch, cache=reading_cache(home, name)).tables, []
        check_same_shop(registry, reference_versions(registry, found), tables, str(data), store)
    except (InputError, ConnectionError) as error:
        tables, unusable = None, [str(error)]
    if found.champion is not None:
        settings = load_settings(data, config, assignments or (), inherited_settings(found.champion.model))
    today = cutoff_now(settings.schedule)
    assessed = assess(tables, settings, found, registry.versions(), store, open_incidents(home, name), today)
    return replace(assessed, attention=[*unusable, *assessed.attention])
