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
from pipeline.features.almanac import Almanac
from pipeline.features.hindsight import Hindsight
from pipeline.features.history import History
from pipeline.features.lately import Lately
from pipeline.features.notices import Notice
from pipeline.features.peers import Peers
from pipeline.features.rows import Anchor, Rows
from pipeline.features.scaling import Scaler
from pipeline.features.sell_outs import TradingCurve
from pipeline.features.static import Descriptions, describe
from pipeline.settings.model import FeatureGroup, Features

_BUSY_STORE = 5  # sales a day. With fewer, a day without any is no sign of a closure.


class State(BaseModel, frozen=True):
    """What a block learns from the training days, such as a vocabulary. It is stored with the model."""


class Scalers(State):
    by_column: dict[str, Scaler]


class OnRecord(NamedTuple):
    """What any series of any part has seen so far."""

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
    lately: Lately

    @cached_property
    def dates(self) -> np.ndarray:
        """[day], to the end of the longest horizon."""
        first = self.panel.start.to_datetime64().astype("datetime64[D]")
        return first + np.arange(self.panel.last_day + 1 + self.panel.layout.reach)

    @cached_property
    def almanac(self) -> Almanac:
        return Almanac(self.dates)

    @property
    def weekday(self) -> np.ndarray:
        return self.almanac.weekday

    @cached_property
    def everyone(self) -> Peers:
        return Peers(self.history, self.exchange, ALL)

    @cached_property
    def by_store_and_product(self) -> tuple[Peers, Peers]:
        """Where there is only one store or only one product, such a group would be one series, so it is all."""
        if 1 in map(self.panel.count, ID_COLUMNS):
            return self.everyone, self.everyone
        return Peers(self.history, self.exchange, "store"), Peers(self.history, self.exchange, "product")

    @cached_property
    def hindsight(self) -> Hindsight:
        return Hindsight(self.history, self.idle, self.off_sale, [self.everyone, self.by_store_and_product[1]])

    @cached_property
    def feast(self) -> np.ndarray:
        """[store, day], to the end of the longest horizon: an event or a great feast."""
        return (self.panel.special.event[:, : len(self.dates)] > 0) | self.almanac.great_feast

    @cached_property
    def idle(self) -> np.ndarray:
        """[series, day]: the store wrote zeros for a feast, so it was shut, as the chance of opening learns."""
        history, exchange = self.history, self.exchange
        sold, usual = exchange.sum("store", "sold", history.demand), exchange.sum("store", "usual", history.levels[90])
        exchange.settle(on="store")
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
        """[column] from [series, column], over all parts."""
        return self.exchange.sum(ALL, name, flags)[0] > 0

    @cached_property
    def described(self) -> Descriptions:
        return describe(self.panel)


@dataclass(frozen=True)
class Batch:
    """The rows whose inputs are wanted. `random` is given only in training, and `noise` is a standard deviation."""

    rows: Rows
    anchor: Anchor
    window: np.ndarray  # [day before the cutoff, row]: how far each day was from the anchor's view of it
    window_days: np.ndarray  # the same shape
    window_weight: np.ndarray  # the same shape: how far each of those days counts
    random: np.random.Generator | None = None
    noise: float = 0
    # Blocks add here the effects that earlier days have proved. The largest is where the pretrained stack starts.
    standouts: list[np.ndarray] = field(default_factory=list)

    def hidden(self, share: float = 0.1) -> np.ndarray:
        """[row]: the training rows that must do without an input, so that its absence is learnt."""
        count = len(self.rows)
        return np.zeros(count, bool) if self.random is None else self.random.random(count) < share

    @cached_property
    def unplanned(self) -> np.ndarray:
        """[row]: those that must do without the coming values of the known-ahead columns."""
        return self.hidden(0.04)

    @cached_property
    def without_weather(self) -> np.ndarray:
        return self.hidden()

    def blurred(self, columns: list[np.ndarray], strength: float = 1) -> list[np.ndarray]:
        """With noise in training. Inputs that could single out one day need it, so that none is memorised."""
        return list(self.blur(np.array(columns, np.float32), strength)) if self.random and columns else columns

    def blur(self, values: np.ndarray, strength: float) -> np.ndarray:
        if self.random is None or not strength * self.noise:
            return values
        return values + (self.random.random(values.shape, np.float32) - 0.5) * (strength * self.noise * 12**0.5)


class Block(ABC):
    """Some columns of the network's input. Their number and meaning depend only on the version and the state.

    The settings weigh or exclude a block by its `group`. One whose columns are in several has none, and weighs its own.
    """

    name: ClassVar[str]
    version: ClassVar[int] = 1
    group: ClassVar[FeatureGroup | None] = None
    state_type: ClassVar[type[State]] = State
    # Of a universal block: how many of its first columns the shop's stack reads too, where None is all, and the
    # strength of their input noise.
    adapted: ClassVar[int | None] = None
    blur: ClassVar[float] = 1

    @classmethod
    def fit(cls, panel: Panel, settings: Features) -> State:
        return State()

    @abstractmethod
    def __init__(self, past: Past, state: Any) -> None:
        """Asks for every sum over series that the block needs, whatever the data, so that all parts keep in step.

        A pass that only pools the parts ends there. So tables that feed no sum are best left until they are read.
        """

    @abstractmethod
    def columns(self, batch: Batch) -> list[np.ndarray]:
        """Arrays of [row]. Each must rest only on what was known at its row's cutoff."""

    def codes(self, batch: Batch) -> list[np.ndarray]:
        """Arrays of [row] that the network looks up in its embeddings."""
        return []

    def lacking(self, open_days: np.ndarray) -> list[Notice]:
        """Warnings about what the model was trained with and now does without. `open_days` is [series, horizon]."""
        return []

    def groups(self) -> set[FeatureGroup]:
        """The groups for which these data give the block something to say."""
        return {self.group} if self.group else set()


def trained_series(panel: Panel) -> np.ndarray:
    """The positions of those that have sales."""
    return np.flatnonzero(~np.isnan(panel.sales).all(axis=1))


def weighted(columns: list[np.ndarray], weight: float) -> list[np.ndarray]:
    return columns if weight == 1 else [weight * column for column in columns]
