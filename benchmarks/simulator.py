"""How like the real shops the simulated ones are, on the days before each folder's back-test."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchmarks.harness import command_line, show, started
from pipeline.data.laying_out import build_panel
from pipeline.data.panel import Panel
from pipeline.pretraining.shops import simulate
from pipeline.settings import Settings

_DAYS, _MOST_SERIES = 730, 60


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("simulator", __doc__)
    parser.add_argument("--shops", type=int, default=300, help="how many to simulate")
    with started(parser, arguments) as (options, sources, _), warnings.catch_warnings(action="ignore"):
        real = {}
        for source in sources:
            panel = source.panel()
            held_back = min(source.settings().backtest.days, panel.last_day // 4)
            real[source.name] = statistics(panel.cut(panel.date_of(panel.last_day - held_back)))
        shops = (simulate(np.random.default_rng([1, number]), _DAYS) for number in range(options.shops))
        simulated = pd.DataFrame([statistics(build_panel(tables, Settings())) for tables in shops])
        table = pd.DataFrame(real)
        show("Simulated shops' percentiles, and the real ones", simulated.quantile([0.05, 0.5, 0.95]).T.join(table))
        below = table.apply(lambda shop: (simulated < shop).sum() / simulated.count()).where(table.notna())
        show("The share of simulated shops below each real one", below.round(2))


def statistics(panel: Panel) -> pd.Series:
    """Medians over the series. Sizes are relative to sales, and a residual is a day's miss of its own month."""
    sales = pd.DataFrame(panel.sales[:: len(panel.sales) // _MOST_SERIES + 1, -_DAYS:].T)
    level = sales.rolling(29, center=True, min_periods=8).mean().where(lambda mean: mean > 0)
    pattern = (sales / level).groupby(sales.index % 7).transform("mean").where(lambda share: share > 0.1)
    residual = sales / (level * pattern) - 1
    weekly = np.log((sales / pattern).rolling(14, min_periods=6).mean().where(lambda mean: mean > 0))
    others = (
        (residual.sum(axis=1).to_numpy()[:, None] - residual.fillna(0)) if sales.shape[1] > 1 else residual * np.nan
    )
    noise = residual.abs().mean()
    measures = {
        "log10 of the mean": np.log10(sales.mean()),
        "share of zeros": (sales == 0).sum() / sales.count(),
        "weekday spread": pattern.std(),
        "mean residual": noise,
        "the same, beyond counting noise": np.sqrt((noise**2 - 0.64 / sales.mean()).clip(lower=0)),
        "its 99th percentile ÷ its mean": residual.abs().quantile(0.99) / noise,
        "correlation with the day before": residual.corrwith(residual.shift(1)),
        "correlation with a week before": residual.corrwith(residual.shift(7)),
        "correlation with a year before": residual.corrwith(residual.shift(364)),
        "correlation with the other series": residual.corrwith(others),
        "change of level in 14 days": weekly.diff(14).abs().mean(),
        "change of level in 91 days": weekly.diff(91).abs().mean(),
        "change of level in 364 days": weekly.diff(364).abs().mean(),
        "repeat of last year's changes": weekly.diff(28).corrwith(weekly.diff(28).shift(364)),
    }
    return pd.DataFrame(measures).median()


if __name__ == "__main__":
    main()
