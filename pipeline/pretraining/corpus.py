"""Training rows from simulated shops, made by the same code that makes a real shop's."""

from dataclasses import dataclass

import numpy as np

from pipeline.data.laying_out import build_panel
from pipeline.features.blocks import UNIVERSAL
from pipeline.features.encoding import Encoding, fit_block
from pipeline.features.history import TINY
from pipeline.features.inputs import InputBuilder
from pipeline.features.rows import Rows, seasonal_base
from pipeline.model.prior import base_columns, universal_inputs
from pipeline.pretraining.shops import simulate
from pipeline.settings import DEFAULT_HORIZON, MAX_HORIZON, Settings
from pipeline.settings.model import Calendar

# The range of a shop's length in days, and the share of shops in it. Early cutoffs of long shops also give young ones.
_SPANS = [((18, 50), 0.27), ((50, 140), 0.2), ((140, 480), 0.13), ((480, 1000), 0.22), ((1000, 1800), 0.18)]
_ROWS_A_CELL, _MOST_ROWS = 1.2, 600  # of one shop
_CANDIDATES = 12  # for each row kept
_LARGEST_TARGET = 200  # in units of the scale; a larger target would change only the loss that is reported
_SETTINGS = Settings(horizon=MAX_HORIZON, calendar=Calendar(public_holidays=False))
_OPTIONAL_GROUPS = ("weekday", "season", "last_year", "calendar")  # the settings can exclude them


@dataclass(frozen=True)
class Corpus:
    """Training rows. `inputs` holds the window and then the `columns`.

    `targets` holds the two columns of the base forecast, the proven effect and the demand.
    """

    columns: dict[str, int]
    inputs: np.ndarray
    targets: np.ndarray


def corpus_of(seed: int, shops: range) -> Corpus:
    """Each shop has its own random numbers, so the result does not depend on how the shops are shared out."""
    return joined([_rows_of_shop(np.random.default_rng([seed, number])) for number in shops])


def joined(parts: list[Corpus]) -> Corpus:
    parts = [part for part in parts if len(part.inputs)]
    inputs, targets = (np.concatenate([getattr(part, name) for part in parts]) for name in ("inputs", "targets"))
    return Corpus(parts[0].columns, inputs, targets)


def _rows_of_shop(random: np.random.Generator) -> Corpus:
    span, _ = _SPANS[random.choice(len(_SPANS), p=[share for _, share in _SPANS])]
    tables = simulate(random, int(random.integers(*span)))
    settings = _SETTINGS.model_copy(update={"known_ahead": tuple(tables.sales.columns[4:])})
    panel = build_panel(tables, settings)
    blocks = [fit_block(block, panel, settings.features) for block in UNIVERSAL]
    # Runs of zeros are not skipped as off sale, because the network must also learn to forecast from within one.
    builder = InputBuilder(panel, Encoding(blocks=blocks, trading_curve=None, pretrained=True), settings.features)
    rows = _draw_rows(builder, random)
    if not len(rows):
        return Corpus({}, np.zeros((0, 0)), np.zeros((0, 0)))
    inputs = builder.gather(rows, random)
    columns = {block.name: len(inputs.universal[block.name]) for block in UNIVERSAL}
    if excluded := [group for group in _OPTIONAL_GROUPS if random.random() < 0.02]:
        builder.blocks = [block for block in builder.blocks if block.group not in excluded]
        inputs = builder.gather(rows, random)
    demand = np.minimum(rows.at(builder.history.demand, rows.day) / inputs.base.scale, _LARGEST_TARGET)
    values = np.column_stack(universal_inputs(inputs, columns)).astype(np.float16)
    return Corpus(columns, values, np.column_stack([base_columns(inputs.base), inputs.proven_effect, demand]))


def _draw_rows(builder: InputBuilder, random: np.random.Generator) -> Rows:
    """Draws one shop's rows. They include anomalous days, since a slump or a surge must be forecast too."""
    history = builder.history
    series, day = np.nonzero(history.seen & ~history.shut & ~builder.past.idle)
    count = min(int(_ROWS_A_CELL * len(day)), _MOST_ROWS)
    cells = random.integers(max(len(day), 1), size=_CANDIDATES * count)
    longest = random.choice([2, 7, DEFAULT_HORIZON, MAX_HORIZON], len(cells), p=[0.15, 0.25, 0.35, 0.25])
    horizon = random.integers(1, longest + 1)
    rows = Rows(series[cells], day[cells] - horizon, horizon)
    rows = rows[(rows.at(history.levels[90], rows.cutoff) > 0) & ~rows.at(history.shut, rows.cutoff)]
    return rows[
        np.argsort(random.exponential(size=len(rows)) / _sampling_weights(builder, rows))[: min(count, len(rows) // 8)]
    ]


def _sampling_weights(builder: InputBuilder, rows: Rows) -> np.ndarray:
    """Rare kinds of row are drawn more often, and so are busy days. None is chosen by its own outcome."""
    history, past, cutoff = builder.history, builder.past, rows.cutoff
    store, base = builder.panel.store_of[rows.series], seasonal_base(history, rows)
    noise = base.scale / base.magnitude
    special = past.feast[store, rows.day] * 1.0 + (np.abs(builder.panel.special.days_to_event[store, rows.day]) <= 1)
    early = rows.at(history.days_seen, cutoff) < 28
    anniversaries = (past.date_parts.same_date[0, rows.day], past.date_parts.same_occasion[0, rows.day])
    peak = np.abs(rows.at(past.day_effects.excess, np.stack(anniversaries))).max(axis=0) / noise
    step = np.abs(rows.at(history.levels[4], cutoff) - rows.at(history.levels[28], cutoff)) / (
        base.level * noise + TINY
    )
    rarity = special + 1.5 * early + np.clip(peak - 4, 0, 12) + np.clip(4 * (step - 1), 0, 6)
    busy = base.scale / rows.at(history.long_run_scale, cutoff)
    return (1 + rarity) * np.where(rows.day > 380, 3, 1) * np.clip(busy, 0.2, 2)
