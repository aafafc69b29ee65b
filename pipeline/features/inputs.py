"""The network's inputs for any rows of a panel. Training and forecasting both come through here."""

from dataclasses import dataclass

import numpy as np

from pipeline.data.panel import Panel
from pipeline.data.pooling import Exchange
from pipeline.features.anomalies import find_anomalies
from pipeline.features.blocks import UNIVERSAL
from pipeline.features.blocks.base import Batch, Past, weighted
from pipeline.features.encoding import Encoding
from pipeline.features.history import magnitude_of, summarise
from pipeline.features.off_sale import off_sale, young_stores
from pipeline.features.rows import BaseForecast, Rows, seasonal_base, window_base
from pipeline.features.sell_outs import estimate_demand
from pipeline.features.tail import Tail
from pipeline.settings.model import Features

_LIMIT = 16  # in units of the scale
UNIVERSAL_WINDOW = 14  # days


@dataclass(frozen=True)
class Inputs:
    """Arrays by row. Amounts are in units of `base.scale`, so that every series looks alike to the network."""

    window: np.ndarray  # [row, day before the cutoff]
    dense: np.ndarray  # [row, input]: the columns of the encoding's blocks, in their order
    codes: np.ndarray  # [row, embedded category]
    base: BaseForecast
    # The `window` and the universal blocks by name, as [input, row], without the settings' weights and without noise.
    universal: dict[str, np.ndarray]
    proven_effect: np.ndarray  # the largest effect that earlier days have proved, normalised by the base forecast


class InputBuilder:
    """Summarises a panel once, and then gathers inputs only for the rows that are asked for.

    A part, or a sample of series, needs an `exchange` for the sums that it shares with the other series. A later
    `first_cutoff` skips the work that only earlier cutoffs need.

    `open_days_only` is [series, 1]. It marks the series whose inputs leave out the zeros of their store's closed days.
    """

    def __init__(
        self,
        panel: Panel,
        encoding: Encoding,
        settings: Features,
        exchange: Exchange | None = None,
        first_cutoff: int = 0,
    ) -> None:
        self.panel, self.encoding, self.settings, exchange = panel, encoding, settings, exchange or Exchange(panel)
        self.first_cutoff, tail = first_cutoff, Tail.for_cutoffs_from(first_cutoff)
        self.demand = estimate_demand(panel, encoding.trading_curve)
        off, self.open_days_only = np.zeros(self.demand.shape, bool), np.zeros((len(self.demand), 1), bool)
        if encoding.skips_off_sale:
            totals = self._store_demand(exchange)
            off, self.open_days_only = off_sale(self.demand), young_stores(totals)[panel.store_of, None]
            if self.open_days_only.any():
                off |= self.open_days_only & (totals == 0)[panel.store_of] & (self.demand == 0)
        on_sale = np.where(off, np.nan, self.demand) if off.any() else self.demand
        self.history = summarise(panel, on_sale, find_anomalies(panel, settings.detect_anomalies), exchange)
        self.past = Past(panel, self.history, encoding.trading_curve, settings, off, exchange, tail)
        self.idle = self.past.idle if encoding.pretrained else None
        self.blocks = [block.build(self.past) for block in encoding.blocks]
        self.on_record = self.past.on_record()
        exchange.sync(last=True)

    def _store_demand(self, exchange: Exchange) -> np.ndarray:
        if self.encoding.trading_curve is None:
            return self.panel.store_totals[0]
        totals = exchange.sum("store", "demand", lambda: np.nan_to_num(self.demand))
        exchange.sync()
        return totals

    @property
    def learnable(self) -> np.ndarray:
        """[series, day]: the days to train on. With a pretrained stack, feasts on which the store shut are left out."""
        usable = self.history.seen & ~self.history.anomalous
        return usable if self.idle is None else usable & ~self.idle

    def gather(self, rows: Rows, training: np.random.Generator | None = None, noise: float = 0) -> Inputs:
        """In `training`, some inputs are hidden from some rows, and others get `noise`, a standard deviation."""
        if self.first_cutoff and (rows.cutoff < self.first_cutoff).any():
            raise ValueError(f"These inputs were built for cutoffs from day {self.first_cutoff} on.")
        settings, batch = self.settings, self._batch(rows, training, noise)
        parts, embedded, universal = [], [], {"window": _bounded([*batch.window[:UNIVERSAL_WINDOW]], len(rows))}
        for block in self.blocks:
            weight = settings.weight(block.group) if block.group else 1
            if type(block) in UNIVERSAL:
                own = universal[block.name] = _bounded(block.columns(batch), len(rows))
                parts.append(weight * batch.jitter(own[: block.adapted], block.jitter))
            else:
                parts.append(_bounded(weighted(block.columns(batch), weight), len(rows)))
            embedded += block.codes(batch)
        codes = np.array(embedded, np.int32).reshape(len(embedded), len(rows)).T
        window = _bounded(batch.jittered([*batch.window[: settings.window]], 2), len(rows))
        effects = np.array([np.zeros(len(rows)), *batch.proven_effects], np.float32)
        proven_effect = np.take_along_axis(effects, np.abs(effects).argmax(axis=0)[None], 0)[0]
        return Inputs(window.T, np.concatenate(parts).T, codes, batch.base, universal, proven_effect)

    def _batch(self, rows: Rows, training: np.random.Generator | None, noise: float) -> Batch:
        history, length, logarithmic = self.history, self.settings.window, self.encoding.pretrained
        seasonal = bool(self.settings.weight("context"))
        base = seasonal_base(history, rows, logarithmic) if seasonal else window_base(history, rows, length)
        days = rows.cutoff - np.arange(max(length, UNIVERSAL_WINDOW) if logarithmic else length)[:, None]
        weight = rows.at(history.weight if seasonal else history.seen, days).astype(np.float32)
        demand = rows.at(history.demand, days)
        if logarithmic:
            expected = base.level * rows.at(history.pattern, days[:7], fill=1)[np.arange(len(days)) % 7]
            magnitude = magnitude_of(expected, base.level, rows.at(history.levels[90], rows.cutoff))
            window = base.normalise_residual((demand - expected) / magnitude)
        else:
            expected = base.level * (rows.at(history.pattern, days - 7, fill=1) if seasonal else 1)
            window = (demand - expected) / base.scale
        return Batch(rows, base, 0.5 * window * weight, days, weight, training, noise)


def _bounded(columns: list[np.ndarray], rows: int) -> np.ndarray:
    stacked = np.array(columns, np.float32).reshape(len(columns), rows)
    return stacked.clip(-_LIMIT, _LIMIT, out=stacked)
