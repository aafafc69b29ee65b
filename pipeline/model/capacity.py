"""The size of the network and the strength of its regularisation, which follow the amount of data."""

from dataclasses import dataclass

import numpy as np

from pipeline.settings import Settings


@dataclass(frozen=True)
class Capacity:
    width: int
    steps_per_epoch: int
    passes: int  # over an epoch's rows; with a pretrained stack, preparing the rows costs more than training on them
    weight_decay: float
    input_noise: float  # a standard deviation, added to the inputs in training only


def capacity_for(examples: int, settings: Settings, adapting: bool) -> Capacity:
    """`examples` counts the usable days of all series. With few, a large network would overfit.

    A network that is only `adapting` the pretrained stack has less to learn, and weight decay pulls it back to that
    stack's forecast.
    """
    size, training = max(examples, 1) / 100_000, settings.training
    if adapting:
        width, steps = 32 if size < 3 else 48, np.clip(45 * size**0.65, 10, 400)
        decay = min(1.2 / size**0.5, 3)
    else:
        width, steps = 32 if size < 0.3 else 48 if size < 3 else 64, np.clip(90 * size**0.55, 4, 250)
        decay = 0.35 / size**0.5
    return Capacity(
        width=settings.network.width or width,
        steps_per_epoch=training.steps_per_epoch or int(steps),
        passes=3 if adapting else 1,
        weight_decay=decay if training.weight_decay is None else training.weight_decay,
        input_noise=min(0.13 / size**0.4, 0.6) if training.input_noise is None else training.input_noise,
    )
