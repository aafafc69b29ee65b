"""How far the correction that the shop's stack has learnt is shrunk towards zero.

From a few weeks of sales the stack learns mostly noise, and from years it learns the shop. So the amount of data sets a
prior for the shrinkage factor, and the loss on the held-out days updates that prior.
"""

from collections.abc import Callable

import numpy as np

_FACTORS = np.linspace(0, 1.25, 6)  # the grid runs past 1, or the posterior mean could never reach 1
_LEAST, _MOST = 0.1, 0.85  # the centre of the prior with almost no data, and with a great deal
_HALFWAY = 30_000  # the usable days, summed over all series, at which the centre is halfway between those
_PRIOR_SCALE = 0.25
_EVIDENCE_A_DAY = 0.4


def shrinkage_factor(loss_at: Callable[[float], float], examples: int, held_out: np.ndarray) -> float:
    """Returns the posterior mean of the factor, where 0 drops the correction and 1 keeps it whole.

    `loss_at` gives the validation loss for a factor. `held_out` has the day of each validation example.
    """
    days = len(np.unique(held_out))
    expected = _LEAST + (_MOST - _LEAST) * examples / (examples + _HALFWAY)
    log_prior = -2 * np.log1p(((_FACTORS - expected) / _PRIOR_SCALE) ** 2 / 3)
    losses = np.array([loss_at(factor) for factor in _FACTORS]) + 1e-9
    # The errors of one day's series are correlated, so many series say little more than a few.
    log_likelihood = -_EVIDENCE_A_DAY * days * (len(held_out) / days) ** 0.25 * (losses / losses.min() - 1)
    posterior = np.exp(log_prior + log_likelihood)
    return min(float(posterior @ _FACTORS / posterior.sum()), 1)
