"""The size of the network and the strength of its regularisation, which follow the amount of data."""

from dataclasses import dataclass

import numpy as np

from pipeline.settings import Settings


@dataclass(frozen=True)
class Capacity:
    width: int
    steps_per_epoch: int
    weight_decay: float
    input_noise: float  # a standard deviation, added to the inputs in training only


def capacity_for(examples: int, settings: Settings) -> Capacity:
    """`examples` counts the usable days of all series. A network would learn a small shop's days by heart."""
    size, training = max(examples, 1) / 100_000, settings.training
    return Capacity(
        width=settings.network.width or (32 if size < 0.3 else 48 if size < 3 else 64),
        steps_per_epoch=training.steps_per_epoch or int(np.clip(90 * size**0.55, 4, 250)),
        weight_decay=0.35 / size**0.5 if training.weight_decay is None else training.weight_decay,
        input_noise=min(0.13 / size**0.4, 0.6) if training.input_noise is None else training.input_noise,
    )
