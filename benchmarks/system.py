"""What each part of the system achieves: boosting, sell-outs, weather, new products, level shifts and anomalies."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks import experiments
from benchmarks.harness import Source, command_line, show, started

_EXPERIMENTS: dict[str, Callable[..., experiments.Figures]] = {
    "special-days": experiments.special_days,
    "sell-outs": experiments.sell_outs,
    "missing-weather": experiments.missing_weather,
    "new-products": experiments.new_products,
    "level-shift": experiments.level_shift,
}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("system", __doc__)
    parser.add_argument("--only", nargs="*", choices=_EXPERIMENTS, default=list(_EXPERIMENTS), help="may name none")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--truth", type=Path, metavar="DATA", help="the same days with the demand behind each sell-out")
    dates = {"type": pd.Timestamp, "action": "append", "default": []}
    parser.add_argument("--flagged", nargs=2, metavar=("FROM", "TO"), help="a span to check for anomalies", **dates)
    parser.add_argument("--recovery", metavar="FROM", help="the start of a back-test after an anomaly", **dates)
    with started(parser, arguments) as (options, sources, journal):
        chosen = {}
        for name in options.only:
            if name == "sell-outs":
                truth = Source(options.truth, tuple(options.set)) if options.truth else None
                chosen[name + (f" against {truth.name}" if truth else "")] = partial(_EXPERIMENTS[name], truth=truth)
            else:
                chosen[name] = partial(_EXPERIMENTS[name])
        chosen |= {f"recovery from {day:%F}": partial(experiments.recovery, start=day) for day in options.recovery}
        for name, experiment in chosen.items():
            figures = [
                {"data": source.name} | row
                for source in sources
                for seed in options.seeds
                for row in journal.recall(source, f"{name} seed {seed}", partial(experiment, source, seed))
            ]
            _report(name, figures)
        spans = [
            {"data": source.name} | row
            for source in sources
            for span in options.flagged
            for row in experiments.flagged(source, span)
        ]
        _report("anomalies", spans)


def _report(name: str, figures: experiments.Figures) -> None:
    """Means over the seeds. A ratio is to the first variant of its part."""
    if not figures:
        return
    table = pd.DataFrame(figures)
    parts = [column for column in ("data", "part") if column in table]
    means = table.groupby([*parts, "variant"], sort=False).mean()
    for column in means.columns.intersection(["loss", "summed_median"]):
        means[f"{column}_ratio"] = means[column] / means[column].groupby(parts).transform("first")
    show(name, means)


if __name__ == "__main__":
    main()
