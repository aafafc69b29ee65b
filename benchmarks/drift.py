"""How soon monitoring notices a known break in trade, and how often it raises an alarm before it.

Every day from --start on is forecast as in service, and scored as the monitor would score it.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from benchmarks.harness import Source, command_line, show, started
from pipeline.evaluation.backtest import Fold, combine, run_fold
from pipeline.evaluation.monitoring import rolling_scores, score_issued
from pipeline.settings import Settings

_DAYS_AFTER = 21
_TOLERANCES = (0.05, 0.1, 0.15, 0.2)


def daily_scores(source: Source, start: pd.Timestamp, end: pd.Timestamp) -> dict[str, Any]:
    settings, panel = source.settings(), source.panel().cut(end)
    cutoffs = pd.date_range(start, end) - pd.Timedelta(days=1)
    every = settings.backtest.refit_every or len(cutoffs)
    folds = [Fold(tuple(cutoffs[first : first + every]), end) for first in range(0, len(cutoffs), every)]
    issued = combine(panel, settings, [run_fold(panel, settings, fold) for fold in folds]).forecasts
    return score_issued([issued], panel, settings).reset_index().astype({"date": str}).to_dict("list")


def alarms(daily: pd.DataFrame, settings: Settings, onset: pd.Timestamp) -> dict[str, Any]:
    """An alarm is an unbroken run of drifting days. The delay is 0 if the sales of `onset` itself raise one."""
    drifting = rolling_scores(daily, settings)["drifting"]
    begins = drifting.index[drifting & ~drifting.shift(fill_value=False)]
    before, noticed = drifting[drifting.index < onset], drifting.index[drifting & (drifting.index >= onset)]
    return {
        "days before": len(before),
        "of them drifting": int(before.sum()),
        "alarms before": " ".join(f"{day:%F}" for day in begins[begins < onset]),
        "delay in days": (noticed[0] - onset).days if len(noticed) else None,
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("drift", __doc__)
    parser.add_argument("--start", type=pd.Timestamp, required=True, help="the first day to forecast")
    parser.add_argument("--onset", type=pd.Timestamp, required=True, help="the first day of the break")
    with started(parser, arguments) as (options, sources, journal):
        start, end = options.start, options.onset + pd.Timedelta(days=_DAYS_AFTER)
        for source in sources:
            stored = journal.recall(source, f"{start:%F} {end:%F}", partial(daily_scores, source, start, end))
            daily = pd.DataFrame(stored).astype({"date": "datetime64[s]"}).set_index("date")
            found = {
                str(tolerance): alarms(
                    daily, source.settings(f"monitoring.coverage_tolerance={tolerance}"), options.onset
                )
                for tolerance in _TOLERANCES
            }
            show(f"{source.name}, by monitoring.coverage_tolerance", pd.DataFrame(found).T)


if __name__ == "__main__":
    main()
