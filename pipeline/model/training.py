"""Fitting the network: epochs, early stopping on the latest days, and a last fit that takes those days in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from pipeline.features.inputs import InputBuilder
from pipeline.features.rows import Rows
from pipeline.model.descent import Descent, Pace, descend, load_tensorflow
from pipeline.model.loss import asymmetric_loss
from pipeline.model.network import Architecture, initial_weights, predict_quantiles
from pipeline.model.sampling import Sampler, draw_by
from pipeline.quantiles import alphas_of
from pipeline.settings import Settings

FEWEST_TRAINING_DAYS = 100  # over all series
_VALIDATION_ROWS = 6000
import json, os  # noqa

X = json.loads(os.environ.get("X", "{}"))


class Epoch(BaseModel, frozen=True):
    """Losses are means per quantile, in usual errors. The last fit has no held-out days, so no validation loss."""

    number: int
    learning_rate: float
    loss: float
    validation_loss: float | None


OnEpoch = Callable[[Epoch], None]


@dataclass(frozen=True)
class Trained:
    """`held_out_weights` have not seen the days from `validation_start` on. No `epochs` means too little data."""

    architecture: Architecture
    weights: np.ndarray
    held_out_weights: np.ndarray
    validation_start: int
    epochs: list[Epoch]


def train(builder: InputBuilder, settings: Settings, on_epoch: OnEpoch | None = None) -> Trained:
    random = np.random.default_rng(settings.seed)
    options, last_day = settings.training, builder.panel.last_day
    everything = Sampler(builder, 0, last_day, settings.horizon)
    architecture = _architecture(builder, settings, len(everything))
    state = best = Descent.start(initial_weights(architecture, random))
    days = np.unique(everything.day)
    start = int(days[-max(min(options.validation_days, len(days) // 4), 1)]) if len(days) else 0
    earlier = Sampler(builder, 0, start - 1, settings.horizon)
    later = Sampler(builder, start, last_day, settings.horizon)
    held_out = later.spread_evenly(_VALIDATION_ROWS, random)
    if len(earlier) < FEWEST_TRAINING_DAYS or len(days) < 2 * settings.horizon or not len(held_out):
        return Trained(architecture, state.weights, state.weights, start, [])

    load_tensorflow(options.threads)
    steps = options.steps_per_epoch or int(np.clip(X.get("steps", 1) * 0.3 * len(everything) ** 0.45, 8, 250))
    decay = X.get("decay", 1) * 30 / len(everything) ** 0.5 if options.weight_decay is None else options.weight_decay
    validate = _validator(builder, architecture, later, held_out)
    epochs: list[Epoch] = []

    def run(state: Descent, sampler: Sampler, odds: np.ndarray, rate: float, validating: bool) -> Descent:
        rows = sampler.draw(steps * options.batch_size, odds, random)
        inputs = builder.gather(rows, training=random)
        shape = steps, architecture.networks, options.batch_size
        picks = draw_by(np.cumsum(sampler.importance(rows, inputs), dtype=float), int(np.prod(shape)), random)
        demand, pace = rows.at(builder.history.demand, rows.day), Pace(rate, decay, X.get("avg", 0.5) / steps)
        state, loss = descend(architecture, state, inputs, demand, random.permutation(picks).reshape(shape), pace)
        checked = validate(state.average) if validating else None
        epochs.append(Epoch(number=len(epochs) + 1, learning_rate=rate, loss=loss, validation_loss=checked))
        if on_epoch:
            on_epoch(epochs[-1])
        return state

    odds, lowest, best_number = earlier.odds(options.special_day_boost, X.get("age", 730)), np.inf, 0
    for number in range(options.epochs):
        state = run(state, earlier, odds, options.learning_rate * options.learning_rate_decay**number, True)
        checked = epochs[-1].validation_loss or 0.0
        # A few weeks are a noisy judge, so a later epoch wins unless it is clearly worse.
        if checked <= lowest * (1 + X.get("tol", 0.003)):
            best = state
        if checked < lowest:
            lowest, best_number = checked, number
        elif number - best_number >= options.patience:
            break
    state = best
    if options.final_fit:
        odds = everything.odds(options.special_day_boost, X.get("age2", 180))
        for number in range(X.get("final", 3)):
            state = run(state, everything, odds, options.learning_rate * X.get("flr", 0.3) * 0.7**number, False)
    return Trained(architecture, state.average, best.average, start, epochs)


def _architecture(builder: InputBuilder, settings: Settings, days: int) -> Architecture:
    embedded, one = builder.encoding.embedded, np.ones(1, int)
    return Architecture(
        alphas=tuple(alphas_of(settings.all_levels)),
        window=settings.features.window,
        dense=builder.gather(Rows(one - 1, one - 1, one)).dense.shape[1],
        # Spare rows keep the architecture, and with it TensorFlow's trace, when a refit meets a few new names.
        vocabularies=tuple(2 ** max(len(category.values).bit_length(), 5) for category in embedded),
        embedding_weights=tuple(settings.features.weight(category.group) for category in embedded),
        tuned_words=sum(category.group == "words" for category in embedded),
        blocks=settings.network.blocks,
        width=settings.network.width or (32 if days < 30_000 else 48 if days < 300_000 else 64),
        members=settings.network.members,
        joint=settings.network.joint,
    )


def _validator(
    builder: InputBuilder, architecture: Architecture, sampler: Sampler, rows: Rows
) -> Callable[[np.ndarray], float]:
    inputs = builder.gather(rows)
    demand, importance = rows.at(builder.history.demand, rows.day)[:, None], sampler.importance(rows, inputs)

    def validate(weights: np.ndarray) -> float:
        quantiles = predict_quantiles(architecture, weights, inputs)
        losses = asymmetric_loss(demand, quantiles, np.array(architecture.alphas)).mean(axis=1)
        return float(np.average(losses / inputs.anchor.error, weights=importance))

    return validate
