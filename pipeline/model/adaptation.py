"""How much of its correction the shop's stack gets to make.

A few weeks of sales teach it chiefly their own luck, and years teach it the shop. So the amount of data sets a belief
about the right share, and the held-out days revise that belief by as much as they can vouch for.
"""

from collections.abc import Callable

import numpy as np

_SHARES = np.linspace(0, 1.25, 6)  # beyond the whole, or the mean could never reach it
_LEAST, _MOST = 0.1, 0.85  # the share that is expected with next to no data, and with a great deal
_HALFWAY = 30_000  # usable days of all series
_DOUBT = 0.25
_EVIDENCE_A_DAY = 0.4


def trusted_share(loss_at: Callable[[float], float], examples: int, held_out: np.ndarray) -> float:
    """The posterior mean. `loss_at` gives the loss for a share, on examples whose days are `held_out`."""
    days = len(np.unique(held_out))
    expected = _LEAST + (_MOST - _LEAST) * examples / (examples + _HALFWAY)
    belief = -2 * np.log1p(((_SHARES - expected) / _DOUBT) ** 2 / 3)
    losses = np.array([loss_at(share) for share in _SHARES]) + 1e-9
    # A day's series share their surprises, so many of them say little more than a few.
    evidence = -_EVIDENCE_A_DAY * days * (len(held_out) / days) ** 0.25 * (losses / losses.min() - 1)
    odds = np.exp(belief + evidence)
    return min(float(odds @ _SHARES / odds.sum()), 1)
