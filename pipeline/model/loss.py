"""The paper's weighted asymmetric loss."""

from typing import Any


def asymmetric_loss(actual: Any, predicted: Any, alpha: Any) -> Any:
    """2α|error| where `actual` is above `predicted`, 2(1 − α)|error| where below: twice the pinball loss.

    Element by element, on NumPy arrays or TensorFlow tensors.
    """
    error = actual - predicted
    return abs(error) + (2 * alpha - 1) * error
