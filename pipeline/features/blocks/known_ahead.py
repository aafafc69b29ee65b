"""Inputs from columns that are known ahead, such as promotions."""

from functools import cached_property

import numpy as np

from pipeline.data.known_ahead import EVIDENCE_DAYS
from pipeline.data.panel import Panel
from pipeline.features.blocks.base import Batch, Block, Past, Scalers, trained_series
from pipeline.features.filters import ewm_weekday_sum, lagged
from pipeline.features.notices import Notice, SomeDays, SomeSeries
from pipeline.features.scaling import fit_scalers, recent_mean
from pipeline.settings.model import FeatureGroup, Features


class KnownAhead(Block):
    name = group = "known_ahead"
    state_type = Scalers

    @classmethod
    def fit(cls, panel: Panel, settings: Features) -> Scalers:
        cells = trained_series(panel), slice(panel.last_day + 1)
        return Scalers(by_column=fit_scalers({name: values[cells] for name, values in panel.known.items()}))

    def __init__(self, past: Past, state: Scalers) -> None:
        self.panel, self.history, self.tail, self.scalers = past.panel, past.history, past.tail, state.by_column
        absent = np.broadcast_to(np.float32(np.nan), (len(past.panel.series), len(past.dates)))
        self.given = {name: past.panel.known.get(name, absent) for name in self.scalers}
        self.planned = {
            name: past.in_any_series(f"{name} planned", ~np.isnan(values[:, past.panel.last_day + 1 :]))
            for name, values in self.given.items()
        }

    @cached_property
    def tables(self) -> list[tuple[np.ndarray, ...]]:
        history, tail, tables = self.history, self.tail, list[tuple[np.ndarray, ...]]()
        for name, scaler in self.scalers.items():
            values = scaler.apply(self.given[name])
            so_far = values[:, : self.panel.last_day + 1]
            known, recent = ~np.isnan(so_far), recent_mean(so_far)
            # The weekly pattern already holds the part of a promotion that falls on fixed weekdays.
            departure = np.where(known, so_far - lagged(recent, 1), 0) * history.weight
            habit = ewm_weekday_sum(departure, 20) / (ewm_weekday_sum(known * history.weight, 20) + 1)
            innovation = departure - lagged(habit, 7) * history.weight
            response = tail.sum(innovation * history.residual, 180) / (tail.sum(innovation**2, 180) + 5)
            tables.append((values, recent, habit, response))
        return tables

    def groups(self) -> set[FeatureGroup]:
        return super().groups() if self.scalers else set()

    def hidden(self, batch: Batch) -> np.ndarray:
        return batch.unplanned

    def columns(self, batch: Batch) -> list[np.ndarray]:
        rows, base, hidden, columns = batch.rows, batch.base, self.hidden(batch), []
        for values, recent, habit, response in self.tables:
            level = rows.at(recent, rows.cutoff)
            usual = level + rows.at(habit, rows.last_same_weekday)
            value, eve, latest = rows.at(values, np.stack([rows.day, rows.day - 1, rows.cutoff]))
            missing = np.isnan(value) | hidden
            innovation = np.where(missing, 0, value - usual)
            effect = innovation * self.tail.at(response, rows, rows.cutoff) * base.magnitude / base.scale
            changes = (0.5 * np.nan_to_num(other - level) for other in (np.where(hidden, level, eve), latest))
            columns += [0.3 * (usual + innovation), 0.5 * innovation, effect, *changes, missing]
        return columns

    def missing_inputs(self, open_days: np.ndarray) -> list[Notice]:
        panel, warnings, ended = self.panel, list[Notice](), dict[int, list[str]]()
        days = panel.last_day + 1 + np.arange(open_days.shape[1])
        for name in self.scalers:
            if name not in panel.known:
                remedy = "The forecast does without it; add the column, or train again."
                warnings.append(
                    (f"sales: the model was trained with the column '{name}', which is not there. {remedy}",)
                )
                continue
            planned = int(np.flatnonzero(self.planned[name][: len(days)]).max(initial=-1)) + 1
            blank = open_days & np.isnan(panel.known[name][:, days])
            if blank[:, planned:].any():
                ended.setdefault(planned, []).append(name)
            blank[:, planned:] = False
            if blank.any():
                series = np.flatnonzero(blank.any(axis=1))
                gaps = (f"{panel.label(at)} ({SomeDays.of(panel, days[blank[at]])})" for at in series.tolist())
                remedy = f"Its usual value is assumed; add rows with '{name}' and empty sales for those days."
                warnings.append((f"sales: '{name}' is missing for ", SomeSeries.of(panel, series, gaps), f". {remedy}"))
        return warnings + [
            (
                f"sales: the plan for {', '.join(map(repr, names))} is missing for ",
                f"{SomeDays.of(panel, days[planned:])}",
                ". Usual values are assumed; to plan further, add rows with empty sales for those days.",
            )
            for planned, names in ended.items()
        ]


class PlannedAhead(KnownAhead):
    """Hides the coming values of a series that has rows only when it sells, where a changed value would leak a sale."""

    version = 2

    def hidden(self, batch: Batch) -> np.ndarray:
        follow, hidden = self.panel.rows_follow_sales, super().hidden(batch)
        return hidden if follow is None else hidden | batch.rows.at(follow, batch.rows.cutoff)

    def missing_inputs(self, open_days: np.ndarray) -> list[Notice]:
        follow = self.panel.rows_follow_sales
        if follow is None or not self.scalers or not follow[:, -1].any():
            return super().missing_inputs(open_days)
        unused = (
            f"sales: the coming values of {', '.join(map(repr, self.scalers))} are not used for ",
            SomeSeries.of(self.panel, np.flatnonzero(follow[:, -1])),
            f". In the last {EVIDENCE_DAYS} days their rows are missing when nothing sold, so the effect cannot be "
            "learnt. Give those days rows with sales of 0.",
        )
        return [unused, *super().missing_inputs(open_days & ~follow[:, -1:])]
