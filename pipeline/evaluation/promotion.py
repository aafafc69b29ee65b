"""Whether a new model should replace the champion.

The candidate itself must pass the sanity checks. If it has the champion's settings that is enough, since it then
differs only in having fresher sales. Other settings must also prove themselves on days that neither model has seen.
"""

from dataclasses import dataclass

from pipeline.data.samples import small_chain
from pipeline.data.split_tables import AnyTables
from pipeline.evaluation.backtest import Backtest
from pipeline.evaluation.checks import Check
from pipeline.evaluation.comparison import check_backtest, compare_settings
from pipeline.evaluation.freshness import missing_days
from pipeline.evaluation.sanity_checks import check_fit, check_forecast, check_sales, find_flaw
from pipeline.model.forecaster import Forecaster
from pipeline.model.storage import MODEL_SETTINGS
from pipeline.settings import Settings
from pipeline.settings.loading import changed_settings


@dataclass(frozen=True)
class Decision:
    """`weak` means that the candidate failed a check. `reasons` are whole sentences, and failed checks come first."""

    promote: bool
    weak: bool
    reasons: list[str]
    figures: dict[str, float]


def decide(
    whole: AnyTables,
    candidate: Forecaster,
    champion: Forecaster | None,
    settings: Settings,
    backtest: Backtest | None = None,
) -> Decision:
    """`whole` holds all sales. `settings` and the optional `backtest` are the candidate's.

    For a large chain, the checks that make forecasts of their own use a sample of its series.
    """
    panel = candidate.panel(whole, candidate.trained_through)
    tables = small_chain(whole, panel, settings.training.sample_size)
    if flaw := find_flaw(tables, candidate):
        return Decision(promote=False, weak=True, reasons=[flaw], figures={})
    must_replace = _reason_to_replace(whole, champion, settings)
    incumbent = None if must_replace else champion
    if incumbent is not None and min(incumbent.trained_through, whole.last_sale) > candidate.trained_through:
        reason = f"The champion has trained on later sales, up to {incumbent.trained_through:%Y-%m-%d}."
        return Decision(promote=False, weak=False, reasons=[reason], figures={})
    sales = check_sales(panel)
    checks = [sales, check_forecast(tables, candidate, incumbent), check_fit(tables, candidate, incumbent, settings)]
    if incumbent is None:
        checks += check_backtest(panel, settings, backtest)
    elif changes := changed_settings(incumbent.settings, settings, MODEL_SETTINGS - {"name"}):
        checks.append(Check(True, f"It changes {changes}."))
        checks += compare_settings(tables, candidate, incumbent, settings)
    else:
        checks.append(Check(True, "It has the champion's settings, and sales at least as recent."))
    weak = not all(check.passed for check in checks)
    # Even a champion that must be replaced is better than a candidate that learnt from mistyped sales.
    promote = champion is None or (sales.passed if must_replace else not weak)
    reasons = [check.reason for check in sorted(checks, key=lambda check: check.passed)]
    return Decision(
        promote=promote,
        weak=weak,
        reasons=[*filter(None, [must_replace if promote else None, *reasons])],
        figures={name: value for check in checks for name, value in check.figures.items()},
    )


def _reason_to_replace(tables: AnyTables, champion: Forecaster | None, settings: Settings) -> str | None:
    """Returns why there is no champion worth keeping, or None if there is one."""
    if champion is None:
        return "There is no champion yet."
    if not champion.epochs:
        return "The champion had too few sales to train on."
    # A scheduled run's cutoff may lie past the last sale, as after a rest day or during a closure.
    if missing_days(tables, settings, champion.trained_through) > settings.schedule.stale_limit_days:
        return f"The champion trained on sales up to {champion.trained_through:%Y-%m-%d}, which the data no longer has."
    if champion.settings.horizon < settings.horizon or not set(settings.levels) <= set(champion.settings.all_levels):
        return "The champion cannot forecast the horizon and levels that are now asked for."
    return None
