"""Decisions about a whole column, where its rows are read in chunks. For a table that is held whole, nothing changes.

The same code reads a sample of the table and then each chunk. What is a matter of judgement, such as a column's role,
is `judged` on the sample. What any one row can settle, such as the decimal mark, is `pooled` over the chunks.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

Answer = TypeVar("Answer")
Rule = Callable[[frozenset], Any]


class NeedsWhole(Exception):
    """The table cannot be read in chunks. The argument says why, and follows the word `since`."""


@dataclass
class Agreement:
    """`told` are the answers so far, `used` those that this reading rests on, and `facts` what its own rows show."""

    scope: Literal["whole", "sample", "chunk"] = "whole"
    told: dict[Hashable, Any] = field(default_factory=dict)
    used: dict[Hashable, Any] = field(default_factory=dict)
    facts: dict[Hashable, tuple[Rule, frozenset]] = field(default_factory=dict)

    def judged(self, question: Hashable, judge: Callable[[], Answer]) -> Answer:
        if self.scope == "whole":
            return judge()
        if self.scope == "chunk" and question not in self.told:
            raise NeedsWhole("some of its rows are unlike the rest")
        self.used[question] = self.told[question] if self.scope == "chunk" else judge()
        return self.used[question]

    def pooled(self, question: Hashable, facts: Iterable[Hashable], rule: Rule = frozenset) -> Any:
        """What the `rule` makes of the facts of all chunks. A chunk that assumed something else is read again."""
        own = frozenset(facts)
        if self.scope == "whole":
            return rule(own)
        self.contribute(question, own, rule)
        return self.used.setdefault(question, self.told.get(question, rule(own)))

    def anywhere(self, question: Hashable, here: object) -> bool:
        return self.pooled(question, [True] if here else [], bool)

    def contribute(self, question: Hashable, facts: Iterable[Hashable], rule: Rule = frozenset) -> None:
        """Adds to the facts on a question whose answer this reading does not need."""
        _, earlier = self.facts.get(question, (rule, frozenset()))
        self.facts[question] = rule, earlier.union(facts)

    def needs_whole(self, reason: str) -> None:
        if self.scope != "whole":
            raise NeedsWhole(reason)

    def holds(self, answers: dict[Hashable, Any]) -> bool:
        return all(question in answers and answers[question] == used for question, used in self.used.items())


def several(facts: frozenset) -> bool:
    return len(facts) > 1


def pooled_answers(agreements: Iterable[Agreement]) -> dict[Hashable, Any]:
    pool = Agreement()
    for agreement in agreements:
        for question, (rule, facts) in agreement.facts.items():
            pool.contribute(question, facts, rule)
    return {question: rule(facts) for question, (rule, facts) in pool.facts.items()}
