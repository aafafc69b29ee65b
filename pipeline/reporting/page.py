"""report.html: one file with its styles, scripts and data inside."""

import base64
import calendar
from functools import cache

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from pipeline.evaluation.discontinued import QUIET_DAYS
from pipeline.reporting import trust, wording
from pipeline.reporting.explorer import explorer_data
from pipeline.reporting.plan import store_plans
from pipeline.reporting.results import Results
from pipeline.reporting.timeline import Timeline
from pipeline.reporting.understood import leading_notes, understand


def render_page(results: Results, timeline: Timeline, fan_chart: bytes) -> str:
    """The PNG `fan_chart` stands in for the series picker where scripts do not run."""
    evaluation, outlook = results.evaluation, results.outlook
    page = _environment().get_template("report.html")
    return page.render(
        results=results,
        evaluation=evaluation,
        outlook=outlook,
        timeline=timeline,
        understood=None if results.as_read is None else understand(results.as_read),
        leading_notes=leading_notes(results.notes),
        quiet_days=QUIET_DAYS,
        last_sale=results.panel.date_of(np.flatnonzero(np.isfinite(results.panel.sales).any(axis=0)).max(initial=0)),
        levels=results.settings.levels,
        level=wording.main_level(results.settings.levels),
        plans=store_plans(results, outlook, timeline.decimals) if outlook else [],
        explorer=explorer_data(results, timeline),
        fan_chart=base64.b64encode(fan_chart).decode(),
        worst=trust.worst_series(results, evaluation).to_dict("records") if evaluation else [],
        still_sold=trust.still_sold(results, evaluation.rows, evaluation.levels) if evaluation else None,
        issued=trust.issued_record(results),
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("pipeline.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    filters = wording.amount, wording.count, wording.day, wording.exact, wording.odds, wording.percent, wording.weekday
    environment.filters |= {function.__name__: function for function in filters}
    environment.globals |= {"verdict": trust.verdict, "rules": wording.RULES, "weekdays": list(calendar.day_name)}
    return environment
