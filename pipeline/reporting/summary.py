"""The few lines that a command prints when it is done."""

from pathlib import Path

from pipeline.reporting import wording
from pipeline.reporting.evaluation import Evaluation
from pipeline.reporting.forecast_output import ForecastOutput
from pipeline.reporting.results import Results
from pipeline.reporting.wording import amount, count, percent


def summary(results: Results, out: Path) -> str:
    """Plain text, to be printed without markup."""
    sections = []
    if results.evaluation:
        sections += [_backtest(results.evaluation), _orders(results.evaluation), _stock(results.evaluation)]
    if results.forecast:
        sections.append([*_forecast(results.forecast, results.panel.keys, out), *filter(None, [results.weather_note])])
    if results.attention and (found := len(results.attention.found)):
        sections.append([f"{out / 'attention.csv'} lists {count(found, 'series')} that may need attention."])
    sections.append([f"Warning: {warning}" for warning in results.all_warnings])
    sections.append([f"Open {out / 'report.html'} in a browser for the charts and the detail."])
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _backtest(evaluation: Evaluation) -> list[str]:
    overall, raw, period = evaluation.overall, evaluation.uncalibrated["overall"].iloc[0], evaluation.period
    table = [["Interval", "Coverage", "95% band", "Uncalibrated", "With ties", "Below", "Above", "Width"]]
    for level in evaluation.levels:
        band = f"{overall[f'inside_low_{level}']:.0%} to {overall[f'inside_high_{level}']:.0%}"
        inside, before = (percent(scores[f"inside_{level}"], 1) for scores in (overall, raw))
        shares = [percent(overall[f"{name}_{level}"], 1) for name in ("coverage", "below", "above")]
        table.append([f"{level}%", inside, band, before, *shares, amount(overall[f"width_{level}"])])
    lines = [
        f"Back-test of {count(len(evaluation.model['by_series']), 'series')}, {period.first:%Y-%m-%d} to "
        f"{period.last:%Y-%m-%d}, up to {count(period.horizon, 'day')} ahead:",
        *_aligned(table),
        f"Coverage is {100 * overall['cover_gap']:.1f} points from the stated level, on average over the levels.",
        wording.gain_over_baseline(evaluation.gain),
    ]
    level = wording.main_level(evaluation.levels)
    if (ties := overall[f"on_bound_{level}"]) >= 0.02:
        lines.append(
            f"At {level}%, {ties:.0%} of days fell exactly on a bound, such as 0. "
            'They count in part under "Coverage", and in full under "With ties".'
        )
    if sold_out := evaluation.sold_out:
        lines.append(f"{sold_out:.1%} of days sold out, and are scored on an estimate of their demand.")
    return lines


def _orders(evaluation: Evaluation) -> list[str]:
    if evaluation.orders is None:
        return []
    profit = "Profit at assumed prices" if evaluation.assumed_prices else "Profit"
    table = [["Making", "Waste", "Lost sales", profit]]
    for rule in evaluation.orders.itertuples():
        table.append([wording.RULES[rule.rule], amount(rule.waste), amount(rule.lost_sales), amount(rule.profit)])
    return _aligned(table if evaluation.orders["profit"].notna().any() else [row[:-1] for row in table])


def _stock(evaluation: Evaluation) -> list[str]:
    if evaluation.stock is None:
        return []
    profit = "Profit at assumed prices" if evaluation.assumed_prices else "Profit"
    table = [[f"Stocking {count(evaluation.stocked_series, 'series')}", "Waste", "Lost sales", "Service level", profit]]
    for rule in evaluation.stock.itertuples():
        figures = amount(rule.waste), amount(rule.lost_sales), percent(rule.service_level), amount(rule.profit)
        table.append([wording.RULES[rule.rule], *figures])
    return _aligned(table if evaluation.stock["profit"].notna().any() else [row[:-1] for row in table])


def _forecast(forecast: ForecastOutput, keys: list[str], out: Path) -> list[str]:
    lines = [f"The forecast for {forecast.first:%Y-%m-%d} to {forecast.last:%Y-%m-%d} is in {out / 'forecast.csv'}."]
    contents = {"purchases.csv": "What to buy", "ingredients.csv": "What the plan takes"}
    lines += [
        f"{contents[name]} is in {out / name}." for name in (forecast.supplies.files if forecast.supplies else ())
    ]
    if not forecast.ordered and "product" in keys:
        lines.append("For quantities to make, give the products a price and a cost, or set orders.service_level.")
    return lines


def _aligned(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  " + "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table]
