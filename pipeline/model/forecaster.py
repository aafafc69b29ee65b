"""Fitting gives a finished `Forecaster`. Its `predict` serves the back-test, the daily run and the stored model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import overload

import numpy as np
import pandas as pd

from pipeline.data.any_panel import AnyPanel, joined_rows
from pipeline.data.laying_out import panel_at
from pipeline.data.layout import Layout
from pipeline.data.panel import Panel
from pipeline.data.pooling import Exchange, Pool
from pipeline.data.samples import draw_series
from pipeline.data.split_tables import AnyTables
from pipeline.data.tables import ID_COLUMNS, Tables
from pipeline.errors import InputError
from pipeline.features.encoding import Encoding, fit_encoding
from pipeline.features.notices import listed
from pipeline.model.calibration import Calibration, calibrate, uncalibrated
from pipeline.model.closures.notices import reopening_warnings
from pipeline.model.dependence import Dependence
from pipeline.model.held_out import learn_from_held_out
from pipeline.model.network import Architecture
from pipeline.model.prediction import Predictor, build_inputs, make_raw_forecast
from pipeline.model.prior import Prior
from pipeline.model.raw_forecast import RawForecast, RawPart
from pipeline.model.stacks import Stacks
from pipeline.model.threads import one_blas_thread
from pipeline.model.training import Epoch, OnEpoch, Trained, train
from pipeline.parallel import each
from pipeline.scratch import Keep, Kept, discard
from pipeline.settings import Settings

_FEW_DAYS = 12  # two weeks, which may begin and end with a rest day
DAYS_NEEDED = 371  # a year and a week; with fewer, a model that was trained on more loses its inputs from last year


@dataclass(frozen=True)
class Forecast:
    parts: Mapping[int, Kept[pd.DataFrame]]  # the rows of each of the panel's parts
    calibration: Calibration
    warnings: list[str]
    pool: Pool | None = None  # the sums that the parts shared, which `Forecaster.explain` needs again

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The rows of all parts in one table."""
        return joined_rows((part.load() for part in self.parts.values()), [*ID_COLUMNS, "horizon"])

    def discard(self) -> None:
        """Frees the scratch space of the parts. Call it when making many forecasts in a row."""
        for part in self.parts.values():
            discard(part)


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
        tables: AnyTables,
        cutoff: pd.Timestamp | None = None,
        calibration: Calibration | None = None,
        horizon: int | None = None,
    ) -> Forecast:
        """Forecasts the days after `cutoff`, which is by default the last day with sales.

        Pass the calibration of the result to the next call.
        """
        panel = self.panel(tables, cutoff)
        raw = self.predict_raw(panel, horizon)
        if raw.all_closed:
            reopening = reopening_warnings(tables, panel, raw.horizon)
            raw = replace(raw, warnings=[*raw.warnings, *reopening])
        forecast = issue(raw, calibration, self.calibration, self.settings)
        raw.discard()
        return forecast

    @overload
    def panel(self, tables: Tables, cutoff: pd.Timestamp | None = None) -> Panel: ...
    @overload
    def panel(self, tables: AnyTables, cutoff: pd.Timestamp | None = None) -> AnyPanel: ...
    def panel(self, tables: AnyTables, cutoff: pd.Timestamp | None = None) -> AnyPanel:
        """Returns what was known at `cutoff`, laid out as in this model's training."""
        return panel_at(tables, self.layout, cutoff)

    def predict_raw(self, panel: AnyPanel, horizon: int | None = None, pool: Pool | None = None) -> RawForecast:
        """Returns the forecast before calibration, from the panel's cutoff."""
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
        predictor = Predictor(self.encoding, self.settings.features, self.stacks, self.settings.all_levels, horizon)
        raw = make_raw_forecast(predictor, panel, set(self.calibration.ids), pool)
        return replace(raw, warnings=[*self._lacking_sales(panel), *raw.warnings])

    def _lacking_sales(self, panel: AnyPanel) -> list[str]:
        warnings = []
        if gone := sorted(set(self.calibration.ids) - set(panel.ids)):
            names = listed((" / ".join(filter(None, series)) or "the total" for series in gone), len(gone))
            warnings.append(
                f"sales: the model was trained with {names}, which the data no longer have and which get no forecast. "
                "If they are still sold, check the export."
            )
        first = self.trained_from
        if first is not None and panel.last_day < DAYS_NEEDED and (panel.start - first).days > panel.last_day:
            warnings.append(
                f"sales: the model was trained on sales from {first:%Y-%m-%d}, and these begin on "
                f"{panel.start:%Y-%m-%d}. Each forecast draws on the earlier ones too, so keep them in the data."
            )
        return warnings

    def explain(self, panel: Panel, horizon: int | None = None, pool: Pool | None = None) -> pd.DataFrame:
        """Returns the effect of the calendar, the weather and the known-ahead columns on each median, in units sold.

        An effect is the difference from the forecast that is made with that input set to an ordinary day's. The `panel`
        may be a selection of whole stores or whole products. `pool` is then that of the full forecast.
        """
        today = panel.last_day
        ordinary = {
            "calendar": replace(panel, special=panel.special.ordinary_after(today)),
            "weather": replace(panel, weather=panel.weather.unknown_after(today)),
            "known_ahead": replace(panel, known={name: _usual_after(v, today) for name, v in panel.known.items()}),
        }
        raw, effects = self.predict_raw(panel, horizon, pool).only, {}
        for name, changed in ordinary.items():
            used = {"weather": self.encoding.columns_of("weather"), "known_ahead": panel.known}.get(name, True)
            other = self.predict_raw(changed, horizon, pool).only if used else raw
            effects[name] = (raw.medians - other.medians).ravel()
        return raw.table(raw.quantiles)[[*panel.keys, "date"]].assign(**effects)


def issue(raw: RawForecast, carried: Calibration | None, fresh: Calibration, settings: Settings) -> Forecast:
    """Calibrates a raw forecast with the `carried` state, or with the model's `fresh` state if that does not fit."""
    state = carried if carried is not None and carried.levels == raw.levels else fresh
    if settings.calibration.enabled:
        parts, state = calibrate(raw, state, settings.calibration.rate)
    else:
        tables = each("Rounding the forecast", partial(_uncalibrated_table, raw.keep), list(raw.parts.values()))
        parts = dict(zip(raw.parts, tables, strict=True))
    return Forecast(parts, state, raw.warnings, raw.pool)


def _uncalibrated_table(keep: Keep, kept: Kept[RawPart]) -> Kept[pd.DataFrame]:
    raw = kept.load()
    return keep(raw.table(uncalibrated(raw)))


def fit(panel: AnyPanel, settings: Settings, on_epoch: OnEpoch | None = None) -> Forecaster:
    """Trains on all the days of `panel`, so pass a copy that is cut at the cutoff.

    A large chain is trained on a sample of its series. The inputs of the sample still use the sums over all series, as
    those of a forecast will.
    """
    if panel.layout != Layout.of(settings):
        raise ValueError("The panel was laid out under other settings. Take it from `build_panel` with these.")
    sample, pool = panel.select(draw_series(panel, settings.training.sample_size)), Pool()
    sampled = len(sample.series) < len(panel.series)
    with one_blas_thread():
        encoding = fit_encoding(sample, settings.features, settings.network.pretrained)
        build = partial(build_inputs, encoding, settings.features)
        if sampled:
            pool = panel.pooled("Pooling the series", build, panel.pool.watching(sample)).for_sample()
        builder = build(sample, Exchange(sample, pool))
        trained = train(builder, settings, on_epoch)
        calibration, dependence = learn_from_held_out(builder, trained, settings)
    if sampled:
        calibration = calibration.including([panel.ids[at] for at in np.flatnonzero(panel.last_records >= 0)])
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


def _youth_warnings(panel: AnyPanel, trained: Trained) -> list[str]:
    if trained.epochs and panel.last_day + 1 >= _FEW_DAYS:
        return []
    basis = "how shops usually trade" if trained.stacks.prior else "recent averages"
    return [
        f"A model fitted on the sales up to {panel.cutoff:%Y-%m-%d} has too few days to tell the weekly pattern from "
        f"chance. Its forecasts lean on {basis}, and its intervals are untested. It takes two weeks of sales."
    ]


def _usual_after(values: np.ndarray, day: int) -> np.ndarray:
    """Sets the values after `day` to each series' median of the last year. For a rare promotion, that is none."""
    usual = pd.DataFrame(values[:, max(day - 363, 0) : day + 1]).quantile(axis=1, interpolation="lower")
    coming = (np.arange(values.shape[1]) > day) & ~np.isnan(values)
    return np.where(coming, usual.to_numpy(np.float32)[:, None], values)
