"""report.html: one file with its styles, scripts and data inside."""

import base64
import calendar
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from pipeline.evaluation.discontinued import QUIET_DAYS
from pipeline.evaluation.track_record import of_sample
from pipeline.reporting import trust, wording
from pipeline.reporting.explorer import explorer_data
from pipeline.reporting.plan import store_plans
from pipeline.reporting.results import Results
from pipeline.reporting.selection import Selection
from pipeline.reporting.shopping import ingredient_lists, shopping_lists
from pipeline.reporting.timeline import Timeline
from pipeline.reporting.understood import leading_notes, understand


def render_page(results: Results, selection: Selection, timeline: Timeline, fan_chart: bytes) -> str:
    """The PNG `fan_chart` stands in for the series picker where scripts do not run."""
    evaluation, forecast = results.evaluation, results.forecast
    level, attention = wording.main_level(results.settings.levels), results.attention
    goods = forecast.supplies.goods if forecast and forecast.supplies else None
    page = _environment().get_template("report.html")
    return page.render(
        results=results,
        evaluation=evaluation,
        forecast=forecast,
        selection=selection,
        labels=wording.series_labels(selection.panel),
        store_names=wording.names_of(selection.panel, "store"),
        attention=attention,
        listed=selection.located(attention.listed).to_dict("records") if attention else [],
        timeline=timeline,
        understood=None if results.as_read is None else understand(results.as_read),
        leading_notes=leading_notes(results.notes),
        quiet_days=QUIET_DAYS,
        last_sale=results.panel.date_of(results.panel.last_recorded_day),
        levels=results.settings.levels,
        level=level,
        plans=store_plans(selection, level, timeline.decimals) if forecast else [],
        shopping=shopping_lists(selection, goods) if goods else [],
        ingredients=ingredient_lists(selection, goods, level) if goods else [],
        explorer=explorer_data(selection, timeline, evaluation),
        fan_chart=base64.b64encode(fan_chart).decode(),
        worst=[] if selection.worst is None else selection.located(selection.worst).to_dict("records"),
        issued=trust.issued_record(results.issued),
        of_sample=of_sample(results.panel, results.settings) if results.issued else "",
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
    environment.filters |= {function.__name__: function for function in (*filters, wording.measure, wording.short_day)}
    environment.globals |= {"verdict": trust.verdict, "rules": wording.RULES, "weekdays": list(calendar.day_name)}
    return environment
