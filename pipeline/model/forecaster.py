"""Fitting gives a finished `Forecaster`. Its `predict` serves the back-test, the daily run and the stored model."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from pipeline.data.layout import Layout
from pipeline.data.panel import Panel, panel_at
from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.features.encoding import Encoding, fit_encoding
from pipeline.features.inputs import InputBuilder
from pipeline.features.notices import listed
from pipeline.model.calibration import Calibration, calibrate, uncalibrated
from pipeline.model.closures import is_closed
from pipeline.model.closures.notices import reopening_warnings
from pipeline.model.dependence import Dependence
from pipeline.model.draft import Draft
from pipeline.model.drafting import make_draft
from pipeline.model.held_out import learn_from_held_out
from pipeline.model.network import Architecture
from pipeline.model.prior import Prior
from pipeline.model.stacks import Stacks
from pipeline.model.training import Epoch, OnEpoch, Trained, train
from pipeline.settings import Settings

_FEW_DAYS = 12  # two weeks, which may begin and end with a rest day
_DAYS_NEEDED = 371  # a year and a week: with fewer, a model that was trained on more loses its view of last year


@dataclass(frozen=True)
class Forecast:
    rows: pd.DataFrame
    calibration: Calibration
    warnings: list[str]


@dataclass(frozen=True)
class Forecaster:
    """`calibration` is the state after the held-out days, and its `ids` are the series trained on."""

    settings: Settings
    layout: Layout
    trained_from: pd.Timestamp | None  # unknown in the first format
    trained_through: pd.Timestamp
    encoding: Encoding
    architecture: Architecture
    weights: np.ndarray
    prior: Prior | None
    calibration: Calibration
    dependence: Dependence
    epochs: list[Epoch]
    warnings: list[str]

    @property
    def stacks(self) -> Stacks:
        return Stacks(self.architecture, self.weights, self.prior)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.weights).all() and np.isfinite(self.calibration.offsets).all())

    def predict(
        self,
        tables: Tables,
        cutoff: pd.Timestamp | None = None,
        calibration: Calibration | None = None,
        horizon: int | None = None,
    ) -> Forecast:
        """Forecasts the days after `cutoff`, by default the last with sales. Pass its calibration to the next call."""
        panel = self.panel(tables, cutoff)
        draft = self.draft(panel, horizon)
        if is_closed(draft.chance_open).all():
            reopening = reopening_warnings(tables, panel, draft.chance_open.shape[1])
            draft = replace(draft, warnings=[*draft.warnings, *reopening])
        return issue(draft, calibration, self.calibration, self.settings)

    def panel(self, tables: Tables, cutoff: pd.Timestamp | None = None) -> Panel:
        """What was known at `cutoff`, laid out as in this model's training."""
        return panel_at(tables, self.layout, cutoff)

    def draft(self, panel: Panel, horizon: int | None = None) -> Draft:
        if panel.layout != self.layout:
            raise ValueError("The panel was laid out for another model. Take it from this one's `panel`.")
        horizon = horizon or self.settings.horizon
        if horizon > self.settings.horizon:
            raise InputError(
                f"The model was trained for {self.settings.horizon} days ahead, not {horizon}. "
                f"Train it again with --set horizon={horizon}."
            )
        if panel.cutoff < self.trained_through:
            raise InputError(
                f"The model was trained on sales up to {self.trained_through:%Y-%m-%d}, so it cannot serve the earlier "
                f"cutoff {panel.cutoff:%Y-%m-%d}. Train one with that cutoff, or use `bandcast backfill`."
            )
        with _one_blas_thread():
            builder = InputBuilder(panel, self.encoding, self.settings.features)
            levels, familiar = self.settings.all_levels, set(self.calibration.ids)
            draft = make_draft(builder, self.stacks, levels, horizon, familiar)
        return replace(draft, warnings=[*self._lacking_sales(panel), *draft.warnings])

    def _lacking_sales(self, panel: Panel) -> list[str]:
        warnings = []
        if gone := sorted(set(self.calibration.ids) - set(panel.ids)):
            names = listed((" / ".join(filter(None, series)) or "the total" for series in gone), len(gone))
            warnings.append(
                f"sales: the model was trained with {names}, which the data no longer have and which get no forecast. "
                "If they are still sold, check the export."
            )
        first = self.trained_from
        if first is not None and panel.last_day < _DAYS_NEEDED and (panel.start - first).days > panel.last_day:
            warnings.append(
                f"sales: the model was trained on sales from {first:%Y-%m-%d}, and these begin on "
                f"{panel.start:%Y-%m-%d}. Each forecast draws on the earlier ones too, so keep them in the data."
            )
        return warnings

    def explain(self, panel: Panel, horizon: int | None = None) -> pd.DataFrame:
        """How far each kind of input moves the median, in units sold, from that of a day ordinary in that respect."""
        today = panel.last_day
        ordinary = {
            "calendar": replace(panel, special=panel.special.ordinary_after(today)),
            "weather": replace(panel, weather=panel.weather.unknown_after(today)),
            "known_ahead": replace(panel, known={name: _usual_after(v, today) for name, v in panel.known.items()}),
        }
        draft, effects = self.draft(panel, horizon), {}
        for name, changed in ordinary.items():
            used = {"weather": self.encoding.columns_of("weather"), "known_ahead": panel.known}.get(name, True)
            other = self.draft(changed, horizon) if used else draft
            effects[name] = (draft.medians - other.medians).ravel()
        return draft.table(draft.quantiles)[[*panel.keys, "date"]].assign(**effects)


def issue(draft: Draft, carried: Calibration | None, fresh: Calibration, settings: Settings) -> Forecast:
    """Calibrates a draft with the `carried` state, or with the model's `fresh` one if there is none that fits."""
    state = carried if carried is not None and carried.levels == draft.levels else fresh
    if not settings.calibration.enabled:
        return Forecast(draft.table(uncalibrated(draft)), state, draft.warnings)
    quantiles, state = calibrate(draft, state, settings.calibration.rate)
    return Forecast(draft.table(quantiles), state, draft.warnings)


def fit(panel: Panel, settings: Settings, on_epoch: OnEpoch | None = None) -> Forecaster:
    """Learns from all of `panel`, so hand it a copy cut at the cutoff."""
    if panel.layout != Layout.of(settings):
        raise ValueError("The panel was laid out under other settings. Take it from `build_panel` with these.")
    with _one_blas_thread():
        encoding = fit_encoding(panel, settings.features, settings.network.pretrained)
        builder = InputBuilder(panel, encoding, settings.features)
        trained = train(builder, settings, on_epoch)
        calibration, dependence = learn_from_held_out(builder, trained, settings)
    return Forecaster(
        settings=settings,
        layout=panel.layout,
        trained_from=panel.start,
        trained_through=panel.cutoff,
        encoding=encoding,
        architecture=trained.stacks.architecture,
        weights=trained.stacks.weights,
        prior=trained.stacks.prior,
        calibration=calibration,
        dependence=dependence,
        epochs=trained.epochs,
        warnings=_youth_warnings(panel, trained),
    )


def _youth_warnings(panel: Panel, trained: Trained) -> list[str]:
    if trained.epochs and panel.last_day + 1 >= _FEW_DAYS:
        return []
    basis = "how shops usually trade" if trained.stacks.prior else "recent averages"
    return [
        f"A model fitted on the sales up to {panel.cutoff:%Y-%m-%d} has too few days to tell the weekly pattern from "
        f"chance. Its forecasts lean on {basis}, and its intervals are untested. It takes two weeks of sales."
    ]


def _usual_after(values: np.ndarray, day: int) -> np.ndarray:
    """Later days get each series' median of the last year, which for an occasional promotion is none."""
    usual = pd.DataFrame(values[:, max(day - 363, 0) : day + 1]).quantile(axis=1, interpolation="lower")
    coming = (np.arange(values.shape[1]) > day) & ~np.isnan(values)
    return np.where(coming, usual.to_numpy(np.float32)[:, None], values)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """On products this small, further threads only spin, and their number could change the last digits."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield
