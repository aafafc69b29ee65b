"""What a block of inputs is, and what it has to work with."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import BaseModel

from pipeline.data.panel import Panel
from pipeline.data.pooling import ALL, Exchange
from pipeline.data.tables import ID_COLUMNS
from pipeline.features.date_parts import DateParts
from pipeline.features.day_effects import DayEffects
from pipeline.features.history import History
from pipeline.features.notices import Notice
from pipeline.features.peers import Peers
from pipeline.features.rows import BaseForecast, Rows
from pipeline.features.scaling import Scaler
from pipeline.features.sell_outs import TradingCurve
from pipeline.features.static import Descriptions, describe
from pipeline.features.tail import Tail
from pipeline.settings.model import FeatureGroup, Features

_BUSY_STORE = 5  # sales a day. With fewer, a day without any is no sign of a closure.


class State(BaseModel, frozen=True):
    """What a block learns from the training days, such as a vocabulary. It is stored with the model."""


class Scalers(State):
    by_column: dict[str, Scaler]


class OnRecord(NamedTuple):
    """The days and the events that any series, in any part, has on record so far."""

    days: np.ndarray
    events: np.ndarray  # by code


@dataclass(frozen=True)
class Past:
    """A cut panel, and the summaries of it that blocks share."""

    panel: Panel
    history: History
    trading_curve: TradingCurve | None
    settings: Features
    off_sale: np.ndarray  # [series, day]: zeros that the history leaves out
    exchange: Exchange
    tail: Tail

    @cached_property
    def dates(self) -> np.ndarray:
        """[day], to the end of the longest horizon."""
        first = self.panel.start.to_datetime64().astype("datetime64[D]")
        return first + np.arange(self.panel.last_day + 1 + self.panel.layout.reach)

    @cached_property
    def date_parts(self) -> DateParts:
        return DateParts(self.dates)

    @property
    def weekday(self) -> np.ndarray:
        return self.date_parts.weekday

    @cached_property
    def everyone(self) -> Peers:
        return Peers(self.history, self.exchange, ALL)

    @cached_property
    def by_store_and_product(self) -> tuple[Peers, Peers]:
        """The peers by store and by product. With only one store or one product, both are all series."""
        if 1 in map(self.panel.count, ID_COLUMNS):
            return self.everyone, self.everyone
        return Peers(self.history, self.exchange, "store"), Peers(self.history, self.exchange, "product")

    @cached_property
    def day_effects(self) -> DayEffects:
        return DayEffects(self.history, self.idle, self.off_sale, [self.everyone, self.by_store_and_product[1]])

    @cached_property
    def feast(self) -> np.ndarray:
        """[store, day], to the end of the longest horizon: an event or a great feast."""
        return (self.panel.special.event[:, : len(self.dates)] > 0) | self.date_parts.great_feast

    @cached_property
    def idle(self) -> np.ndarray:
        """[series, day]: the feasts on which a busy store wrote only zeros. The chance of opening accounts for them."""
        history, exchange = self.history, self.exchange
        sold, usual = exchange.sum("store", "sold", history.demand), exchange.sum("store", "usual", history.levels[90])
        exchange.sync(on="store")
        blank = (sold == 0) & self.feast[:, : self.panel.last_day + 1]
        return (blank & (usual > _BUSY_STORE))[self.panel.store_of] & history.seen

    def on_record(self) -> OnRecord:
        panel = self.panel
        events = np.zeros((len(panel.stores), len(panel.special.names)), bool)
        stores, days = np.divmod(np.flatnonzero(panel.special.event[:, : panel.last_day + 1] > 0), panel.last_day + 1)
        events[stores, panel.special.event[stores, days]] = True
        return OnRecord(
            self.in_any_series("seen", self.history.seen), self.in_any_series("events", events[panel.store_of])
        )

    def in_any_series(self, name: str, flags: np.ndarray) -> np.ndarray:
        """Turns [series, column] flags into [column]: whether any series of any part has the flag."""
        return self.exchange.sum(ALL, name, flags)[0] > 0

    @cached_property
    def described(self) -> Descriptions:
        return describe(self.panel)


@dataclass(frozen=True)
class Batch:
    """The rows whose inputs are wanted. `random` is given only in training, and `noise` is a standard deviation."""

    rows: Rows
    base: BaseForecast
    window: np.ndarray  # [day before the cutoff, row]: each day's normalised residual from the base forecast
    window_days: np.ndarray  # the same shape
    window_weight: np.ndarray  # the same shape: the weight of each of those days
    random: np.random.Generator | None = None
    noise: float = 0
    # Blocks append the effects that earlier days have proved. The pretrained stack starts from the largest.
    proven_effects: list[np.ndarray] = field(default_factory=list)

    def hidden(self, share: float = 0.1) -> np.ndarray:
        """[row]: the training rows from which an input is hidden, so that the network learns to do without it."""
        count = len(self.rows)
        return np.zeros(count, bool) if self.random is None else self.random.random(count) < share

    @cached_property
    def unplanned(self) -> np.ndarray:
        """[row]: the training rows from which the coming known-ahead values are hidden."""
        return self.hidden(0.04)

    @cached_property
    def without_weather(self) -> np.ndarray:
        return self.hidden()

    def jittered(self, columns: list[np.ndarray], strength: float = 1) -> list[np.ndarray]:
        """Adds noise in training. Without it, inputs that identify a single day would let the network memorise it."""
        return list(self.jitter(np.array(columns, np.float32), strength)) if self.random and columns else columns

    def jitter(self, values: np.ndarray, strength: float) -> np.ndarray:
        if self.random is None or not strength * self.noise:
            return values
        return values + (self.random.random(values.shape, np.float32) - 0.5) * (strength * self.noise * 12**0.5)


class Block(ABC):
    """Some columns of the network's input. Their number and meaning depend only on the version and the state.

    The settings weigh or exclude a block by its `group`. A block whose columns belong to several groups has no `group`,
    and applies the weights itself.
    """

    name: ClassVar[str]
    version: ClassVar[int] = 1
    group: ClassVar[FeatureGroup | None] = None
    state_type: ClassVar[type[State]] = State
    # For universal blocks only. `adapted` is how many of the first columns the shop's stack also reads, where None
    # means all. `jitter` is the strength of their input noise.
    adapted: ClassVar[int | None] = None
    jitter: ClassVar[float] = 1

    @classmethod
    def fit(cls, panel: Panel, settings: Features) -> State:
        return State()

    @abstractmethod
    def __init__(self, past: Past, state: Any) -> None:
        """Must ask for the same sums over series whatever the data, so that all parts stay in step.

        A pass that only pools the parts stops after this method. So compute a table here only if a sum needs it, and
        leave the others until they are read.
        """

    @abstractmethod
    def columns(self, batch: Batch) -> list[np.ndarray]:
        """Arrays of [row]. Each must rest only on what was known at its row's cutoff."""

    def codes(self, batch: Batch) -> list[np.ndarray]:
        """Arrays of [row] that the network looks up in its embeddings."""
        return []

    def missing_inputs(self, open_days: np.ndarray) -> list[Notice]:
        """Warns of inputs that the model was trained with and the data now lack. `open_days` is [series, horizon]."""
        return []

    def groups(self) -> set[FeatureGroup]:
        """Returns the feature groups in which the block has real inputs for these data."""
        return {self.group} if self.group else set()


def trained_series(panel: Panel) -> np.ndarray:
    """Returns the positions of the series that have sales."""
    return np.flatnonzero(~np.isnan(panel.sales).all(axis=1))


def weighted(columns: list[np.ndarray], weight: float) -> list[np.ndarray]:
    return columns if weight == 1 else [weight * column for column in columns]
