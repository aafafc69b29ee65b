"""Repeating the work on chunks until all of them rest on the same answers. Nearly always one round is enough."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from pipeline.data.reading.agreement import Agreement, NeedsWhole, pooled_answers
from pipeline.data.reading.log import Log
from pipeline.parallel import each

Item = TypeVar("Item")
Result = TypeVar("Result")
Answers = dict[Hashable, Any]
_MOST_ROUNDS = 12


@dataclass(frozen=True)
class Outcome(Generic[Result]):
    """`result` is None if nothing came of the work, for a reason that is in the `log` or is the `obstacle`."""

    result: Result | None
    log: Log
    obstacle: str | None = None


def until_agreed(
    title: str,
    work: Callable[[Item, Log], Result | None],
    items: Sequence[Item],
    files: list[str],
    advise: Callable[[Answers], Answers],
) -> list[Outcome[Result]]:
    """`advise` is given the pooled answers so far, and adds those that are judged."""
    outcomes: dict[int, Outcome[Result]] = {}
    for _ in range(_MOST_ROUNDS):
        pooled = pooled_answers(outcome.log.agreement for outcome in outcomes.values())
        told = advise(pooled) | pooled
        due = [at for at in range(len(items)) if at not in outcomes or not outcomes[at].log.agreement.holds(told)]
        if not due:
            return list(outcomes.values())
        attempts = each(title, partial(_attempt, work=work, files=files, told=told), [items[at] for at in due])
        for at, outcome in zip(due, attempts, strict=True):
            if outcome.obstacle:
                raise NeedsWhole(outcome.obstacle)
            outcomes[at] = outcome
    raise NeedsWhole("its rows disagree about how they are written")


def _attempt(
    item: Item, work: Callable[[Item, Log], Result | None], files: list[str], told: Answers
) -> Outcome[Result]:
    log, result = Log(files, agreement=Agreement("chunk", told), held={}), None
    try:
        with log.attempt():
            result = work(item, log)
    except NeedsWhole as obstacle:  # raised, it would look like a worker's failure
        return Outcome(None, Log(), str(obstacle))
    log.files, log.agreement.told = [], {}
    return Outcome(result, log)
