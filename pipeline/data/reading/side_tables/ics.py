"""iCalendar (.ics) files, as calendar programs and holiday sites export them."""

import codecs
import datetime
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from pipeline.data.reading import limits
from pipeline.data.reading.formats.decoding import to_utf8
from pipeline.data.reading.headings import plain
from pipeline.data.reading.log import Log, Unreadable
from pipeline.data.reading.sheet import Sheet
from pipeline.data.reading.side_tables.keys import Sold, looked_up
from pipeline.data.reading.side_tables.titles import kinds_by_name
from pipeline.data.reading.side_tables.vocabularies import KINDS
from pipeline.settings import Settings

# Events that recur without end are listed this far beyond the last sale.
_AHEAD = datetime.timedelta(days=3 * 365)
_DAY = datetime.timedelta(days=1)
_LINE = "X-BANDCAST-LINE"


def is_icalendar(data: bytes) -> bool:
    return b"BEGIN:VCALENDAR" in data[:200].replace(b"\0", b"").upper()


def read_icalendar(data: bytes, file: str, sold: Sold, settings: Settings, log: Log) -> Sheet:
    """A row for each occurrence of an event, in the calendar's own columns, placed at the event's line."""
    events, zone = _parse(data, file, settings, log)
    first_place = log.enter(file)
    last_sale = sold.rows["date"].max().date() if len(sold.rows) else datetime.date(limits.YEARS[0], 1, 1)
    rows, faults = [], {}
    for series in _series(events):
        try:
            rows += [_row(event, zone, settings) for event in _occurrences(series, last_sale + _AHEAD)]
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
            faults[first_place + int(series[0][_LINE])] = str(series[0].get("SUMMARY", ""))
    log.warn(pd.Series(faults), "events were left out whose dates or repeats cannot be read. Correct them.")
    cells = pd.DataFrame(rows, columns=["line", "start", "end", "name", "store", "kind", "all_day", "in_utc"])
    cells.index = first_place + cells.pop("line").to_numpy(int)
    message = "times are in UTC, and so are the days. Set schedule.timezone if the shop's clock differs."
    log.warn(cells["name"][cells.pop("in_utc").astype(bool)].drop_duplicates(), message)
    log.note(cells.loc[cells["kind"] == "closed", "name"].drop_duplicates(), "events were taken as closures.")
    stores = sold.ids("store")
    cells["store"] = looked_up(cells["store"], pd.Series(stores, stores))
    all_day, unstated = cells.pop("all_day").astype(bool), cells["kind"] == ""
    cells.loc[unstated, "kind"] = kinds_by_name(cells[unstated], all_day[unstated], stores, log).to_numpy()
    return Sheet(cells.drop_duplicates().astype({"start": "datetime64[us]", "end": "datetime64[us]"}), settings, log)


def _parse(data: bytes, file: str, settings: Settings, log: Log) -> tuple[list[Any], str]:
    """The events, each marked with its line, and the time zone of the shop, or else of the calendar."""
    import icalendar

    if b"\0" not in data[:200] and not data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        # Some programs fold a line in the middle of a letter's bytes.
        data = re.sub(rb"(\r?\n[ \t])([\x80-\xbf]+)", rb"\2\1", data)
    lines = re.split(r"\r\n?|\n", to_utf8(data, file, settings.reading.encoding, log).decode())
    marked = (
        f"{line}\n{_LINE}:{at}" if line.strip().upper() == "BEGIN:VEVENT" else line for at, line in enumerate(lines, 1)
    )
    try:
        calendars = icalendar.Calendar.from_ical("\n".join(marked).strip().encode(), multiple=True)
    except (ValueError, KeyError, TypeError, AttributeError, OSError) as error:
        raise Unreadable(file, f"the calendar cannot be read ({error}). Export it again.") from None
    if not calendars:
        raise Unreadable(file, "the calendar has no end. Was the file cut off? Export it again.")
    zone, own = settings.schedule.timezone, str(calendars[0].get("X-WR-TIMEZONE", ""))
    events = [event for calendar in calendars for event in calendar.walk("VEVENT")]
    return events, own if zone == "UTC" and own in available_timezones() else zone


def _series(events: list[Any]) -> Iterator[list[Any]]:
    """Each event, followed by those that move one of its repeats.

    Some sites give all their events one UID, so only a later SEQUENCE makes an event replace another.
    """
    alike = defaultdict(list)
    for event in events:
        alike[str(event.get("UID") or id(event))].append(event)
    for group in alike.values():
        moved = [event for event in group if "RECURRENCE-ID" in event]
        own = [event for event in group if "RECURRENCE-ID" not in event]
        versions = [str(event.get("SEQUENCE", 0)).zfill(12) for event in own]
        yield from ([event, *moved] for event, version in zip(own, versions, strict=True) if version == max(versions))
        if not own:
            yield moved


def _occurrences(series: list[Any], until: datetime.date) -> list[Any]:
    import icalendar
    import recurring_ical_events

    if series[0].errors and {name for name, _ in series[0].errors} & {
        "DTSTART",
        "DTEND",
        "DURATION",
        "RRULE",
        "EXDATE",
    }:
        raise ValueError("a date or a rule is malformed")
    if re.search(rb"RRULE.*FREQ=(SECOND|MINUTE|HOUR)LY", series[0].to_ical()):
        raise ValueError("the repeats would be too many")
    calendar = icalendar.Calendar()
    calendar.subcomponents = series
    own_day = pd.Timestamp(series[0]["DTSTART"].dt.isoformat()[:10]).date()
    until = min(max(until, own_day + 2 * _DAY), datetime.date(limits.YEARS[-1], 12, 31))
    found = recurring_ical_events.of(calendar).between(datetime.date(limits.YEARS[0], 1, 2), until)
    return [event for event in found if str(event.get("STATUS", "")).upper() != "CANCELLED"]


def _row(event: Any, zone: str, settings: Settings) -> tuple:
    """An event's end is exclusive. Times keep their own zone where the shop's is not known."""
    start, end = event["DTSTART"].dt, event["DTEND"].dt
    in_utc = zone == "UTC" and getattr(start, "tzinfo", None) is not None and start.tzname() == "UTC"
    start, end = (_local(moment, zone) for moment in (start, end))
    all_day = start == start.normalize() and end == end.normalize()
    late = datetime.timedelta() if all_day else settings.reading.after_midnight
    last = max(start, end - late - datetime.timedelta(seconds=1))
    name = _without_year(str(event.get("SUMMARY", "")).strip(), start.year)
    place = str(event.get("LOCATION", "")).strip()
    kind = _stated_kind(event, all_day)
    return int(event[_LINE]), start.normalize(), last.normalize(), name, place, kind, all_day, in_utc


def _without_year(name: str, year: int) -> str:
    """Holiday sites write "Easter break 2024", which would be a new event every year."""
    return re.sub(rf"\s*\(?\b(?:{year - 1}|{year})(?:[-/](?:20)?\d\d)?\b\)?", "", name).strip() or name


def _local(moment: datetime.date, zone: str) -> pd.Timestamp:
    if isinstance(moment, datetime.datetime) and moment.tzinfo is not None:
        moment = (moment if zone == "UTC" else moment.astimezone(ZoneInfo(zone))).replace(tzinfo=None)
    return pd.Timestamp(moment)


def _stated_kind(event: Any, all_day: bool) -> str:
    """From the event's categories, and empty if they name none. A shut afternoon is no closure."""
    said = {plain(str(word)) for word in event.categories}
    possible = ("anomaly", "closed", "open") if all_day else ("anomaly", "open")
    return next((kind for kind in possible if said & set(KINDS[kind])), "event" if "event" in said else "")
