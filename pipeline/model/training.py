"""Fitting the shop's stack: epochs, early stopping on the latest days, and a last fit that takes those days in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pydantic import BaseModel

from pipeline.features.inputs import InputBuilder
from pipeline.features.rows import Rows
from pipeline.model.capacity import capacity_for
from pipeline.model.loss import asymmetric_loss
from pipeline.model.network import Architecture, initial_weights, predict_quantiles, scaled
from pipeline.model.optimiser import AdamSettings, AdamState, load_tensorflow, run_epoch
from pipeline.model.prior import shipped_prior
from pipeline.model.sampling import Sampler, draw_by
from pipeline.model.shrinkage import shrinkage_factor
from pipeline.model.stacks import Stacks
from pipeline.quantiles import alphas_of
from pipeline.settings import Settings

_VALIDATION_ROWS = 2500
# The loss of a few weeks is noisy, so a later epoch wins unless its loss is this share above the lowest.
_TOLERANCE = 0.01
_FINAL_RATES = (0.3, 0.2, 0.15)  # of the first learning rate, one for each epoch of the last fit
_AGE_HALF_LIFE, _FINAL_AGE_HALF_LIFE = 730, 180  # days


class Epoch(BaseModel, frozen=True):
    """Losses are means per quantile, in units of the scale.

    The final fit holds no days out, so has no validation loss.
    """

    number: int
    learning_rate: float
    loss: float
    validation_loss: float | None


OnEpoch = Callable[[Epoch], None]


@dataclass(frozen=True)
class Trained:
    """`held_out` is the network before it saw the days from `validation_start` on.

    `epochs` is empty if there was too little data to train.
    """

    stacks: Stacks
    held_out: Stacks
    validation_start: int
    epochs: list[Epoch]


def train(builder: InputBuilder, settings: Settings, on_epoch: OnEpoch | None = None) -> Trained:
    random = np.random.default_rng(settings.seed)
    options, last_day = settings.training, builder.panel.last_day
    everything = Sampler(builder, 0, last_day, settings.horizon)
    prior = shipped_prior() if builder.encoding.pretrained else None
    capacity = capacity_for(len(everything), settings, adapting=prior is not None)
    architecture = _architecture(builder, settings, capacity.width)
    untrained = Stacks(architecture, initial_weights(architecture, random), prior)
    state = best = AdamState.start(untrained.weights)
    days = np.unique(everything.day)
    start = int(days[-max(min(options.validation_days, len(days) // 4), 1)]) if len(days) else 0
    earlier = Sampler(builder, 0, start - 1, settings.horizon)
    later = Sampler(builder, start, last_day, settings.horizon)
    held_out = later.spread_evenly(_VALIDATION_ROWS, random)
    if not (len(earlier) and len(held_out)):
        return Trained(untrained, untrained, start, [])

    load_tensorflow(options.threads)
    validate = _validator(builder, untrained, later, held_out)
    epochs: list[Epoch] = []

    def run(state: AdamState, sampler: Sampler, chances: np.ndarray, rate: float, validating: bool) -> AdamState:
        steps = capacity.steps_per_epoch
        rows = sampler.draw(-(-steps * options.batch_size // capacity.passes), chances, random)
        inputs = builder.gather(rows, random, capacity.input_noise)
        shape = steps, architecture.networks, options.batch_size
        picks = draw_by(np.cumsum(sampler.importance(rows, inputs), dtype=float), int(np.prod(shape)), random)
        demand = rows.at(builder.history.demand, rows.day) / inputs.base.scale
        adam = AdamSettings(rate, capacity.weight_decay, 0.5 / steps)
        batches = random.permutation(picks).reshape(shape)
        state, loss = run_epoch(architecture, state, untrained.feed(inputs), demand, batches, adam)
        checked = validate(state.average) if validating else None
        epochs.append(Epoch(number=len(epochs) + 1, learning_rate=rate, loss=loss, validation_loss=checked))
        if on_epoch:
            on_epoch(epochs[-1])
        return state

    chances, lowest, best_number = earlier.cumulative_weights(options.special_day_boost, _AGE_HALF_LIFE), np.inf, 0
    for number in range(options.epochs):
        state = run(state, earlier, chances, options.learning_rate * options.learning_rate_decay**number, True)
        checked = epochs[-1].validation_loss or 0.0
        if checked <= lowest * (1 + _TOLERANCE):
            best = state
        if checked < lowest:
            lowest, best_number = checked, number
        elif number - best_number >= options.patience:
            break
    state = best
    if options.final_fit:
        chances = everything.cumulative_weights(options.special_day_boost, _FINAL_AGE_HALF_LIFE)
        for factor in _FINAL_RATES:
            state = run(state, everything, chances, options.learning_rate * factor, False)
    shrinkage = shrinkage_factor(partial(validate, best.average), len(everything), later.day) if prior else 1
    final, checked_on = (
        replace(untrained, weights=scaled(architecture, end.average, shrinkage)) for end in (state, best)
    )
    return Trained(final, checked_on, start, epochs)


def _architecture(builder: InputBuilder, settings: Settings, width: int) -> Architecture:
    embedded, one = builder.encoding.embedded, np.ones(1, int)
    return Architecture(
        alphas=tuple(alphas_of(settings.all_levels)),
        window=settings.features.window,
        dense=builder.gather(Rows(one - 1, one - 1, one)).dense.shape[1],
        # Spare rows let a refit with a few new names keep the same architecture, and so reuse TensorFlow's trace.
        vocabularies=tuple(2 ** max(len(category.values).bit_length(), 5) for category in embedded),
        embedding_weights=tuple(settings.features.weight(category.group) for category in embedded),
        tuned_words=sum(category.group == "words" for category in embedded),
        blocks=settings.network.blocks,
        width=width,
        members=settings.network.members,
        joint=settings.network.joint,
        logarithmic=builder.encoding.pretrained,
        adapts=builder.encoding.pretrained,
    )


def _validator(builder: InputBuilder, stacks: Stacks, sampler: Sampler, rows: Rows) -> Callable[..., float]:
    inputs = builder.gather(rows)
    demand = rows.at(builder.history.demand, rows.day) / inputs.base.scale
    feed, importance = stacks.feed(inputs), sampler.importance(rows, inputs)

    def validate(weights: np.ndarray, shrinkage: float = 1) -> float:
        quantiles = predict_quantiles(stacks.architecture, scaled(stacks.architecture, weights, shrinkage), feed)
        losses = asymmetric_loss(demand[:, None], quantiles, np.array(stacks.architecture.alphas)).mean(axis=1)
        return float(np.average(losses, weights=importance))

    return validate
