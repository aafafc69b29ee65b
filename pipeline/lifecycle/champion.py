"""Which version is the champion: promotion, rollback, and carrying on when its files are lost."""

from dataclasses import dataclass

from pipeline.errors import InputError
from pipeline.evaluation.promotion import Decision
from pipeline.lifecycle.versions import (
    PROMOTED,
    REFUSED,
    ROLLED_BACK,
    LostModelError,
    Registered,
    Registry,
    Version,
    first_loadable,
    in_good_standing,
    lineage,
    load_version,
)


@dataclass(frozen=True)
class InService:
    """The champion, if there is one.

    If the recorded one is lost, `loss` says how, and this is the best version left.
    """

    champion: Registered | None
    loss: str | None = None


def find_champion(registry: Registry) -> InService:
    """Changes nothing in the registry. If the recorded champion is lost, `reinstate` records its replacement."""
    recorded = registry.champion()
    if recorded is not None:
        try:
            return InService(load_version(registry, recorded))
        except LostModelError as error:
            loss = str(error)
    versions = registry.versions()
    if recorded is None:
        if not any(version.promotion == PROMOTED for version in versions.values()):
            return InService(None)
        loss = f"The champion of {registry.name} is no longer in MLflow's registry."
    tested_first = sorted(in_good_standing(versions), key=lambda version: version.promotion != PROMOTED)
    best = first_loadable(registry, [*lineage(versions, recorded.replaced if recorded else None), *tested_first])
    if best is None:
        return InService(None, f"{loss} No other version can take its place, so a new one has to be trained.")
    sequel = f"Version {best.version.number}, trained on sales up to {best.version.trained_through:%Y-%m-%d}, serves"
    return InService(best, f"{loss} {sequel} in its place. Train again for a fresher one.")


def reinstate(registry: Registry, found: InService) -> None:
    if found.loss and found.champion:
        registry.annotate(found.champion.version, f"Restored. {found.loss}", {"promotion": PROMOTED})
        registry.set_champion(found.champion.version)


def apply_decision(registry: Registry, candidate: Version, decision: Decision) -> None:
    """Safe to repeat. The last step is the one that changes the champion, so a crash leaves the old one in place."""
    reasons, current = " ".join(decision.reasons), registry.champion()
    if not decision.promote:
        registry.annotate(candidate, f"Refused. {reasons}", {"promotion": REFUSED})
    elif current is None or current.number != candidate.number:
        replaced = {"replaced": current.number} if current else {}
        registry.annotate(candidate, f"Promoted. {reasons}", {"promotion": PROMOTED, **replaced})
        registry.set_champion(candidate)


def rollback_target(registry: Registry, number: int | None = None) -> tuple[Version, Version]:
    """Returns the champion and the target: version `number`, or else the latest earlier champion that still loads."""
    current, versions = registry.champion(), registry.versions()
    if current is None:
        remedy = "`bandcast forecast` restores the best version left" if versions else "Check DATA and BANDCAST_HOME"
        raise InputError(f"There is no champion for {registry.name!r} to roll back. {remedy}.")
    if number is not None:
        if number not in versions:
            raise InputError(f"The model {registry.name!r} has no version {number}. `bandcast ui` lists those it has.")
        return current, load_version(registry, versions[number]).version
    earlier = first_loadable(registry, lineage(versions, current.replaced))
    if earlier is None:
        why = "is the first champion of" if current.replaced is None else "has no predecessor with whole files in"
        raise InputError(
            f"Version {current.number} {why} {registry.name!r}, so there is none to go back to. "
            "Name another with --version."
        )
    return current, earlier.version


def roll_back(registry: Registry, current: Version, target: Version) -> None:
    """Makes `target` the champion, and is safe to repeat. Later rollbacks can still reach the champions before it.

    A `target` that is newer than the champion overrules a refusal or undoes a rollback, and so counts as a promotion.
    """
    line = lineage(registry.versions(), current.number)
    given_up = line[: line.index(target)] if target in line else line[: int(target.number < current.number)]
    tags: dict[str, object] = {"promotion": PROMOTED}
    if target not in line and line[len(given_up) :]:
        tags["replaced"] = line[len(given_up)].number
    registry.annotate(target, f"Made champion by hand, in place of version {current.number}.", tags)
    registry.set_champion(target)
    for version in given_up:
        registry.annotate(version, f"Rolled back in favour of version {target.number}.", {"promotion": ROLLED_BACK})
