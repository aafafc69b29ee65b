import pytest

from pipeline.errors import InputError

FAIR = "SUMMARY:Fair DTSTART;VALUE=DATE:20240318"


def ics(*events, head=""):
    """Properties are parted by spaces, and _ stands for a space within one."""
    blocks = [f"BEGIN:VEVENT {event} END:VEVENT" for event in events]
    text = " ".join(["BEGIN:VCALENDAR VERSION:2.0", head, *blocks, "END:VCALENDAR"])
    return "".join(f"{line.replace('_', ' ')}\r\n" for line in text.split())


def spans(intake):
    return [f"{row.start:%m-%d}/{row.end:%m-%d}" for row in intake.tables.calendar.itertuples()]


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (FAIR, ["03-18/03-18"]),
        (f"{FAIR} DTEND;VALUE=DATE:20240319", ["03-18/03-18"]),
        (f"{FAIR} DTEND;VALUE=DATE:20240318", ["03-18/03-18"]),
        (f"{FAIR} DTEND;VALUE=DATE:20240325", ["03-18/03-24"]),
        (f"{FAIR} DURATION:P2D", ["03-18/03-19"]),
        ("SUMMARY:Fair DTSTART:20240318T180000 DTEND:20240319T000000", ["03-18/03-18"]),
        (f"{FAIR} RRULE:FREQ=WEEKLY;COUNT=3 EXDATE;VALUE=DATE:20240325", ["03-18/03-18", "04-01/04-01"]),
        (
            "SUMMARY:Fair DTSTART;VALUE=DATE:20230514 RRULE:FREQ=YEARLY;BYMONTH=5;BYDAY=2SU",
            ["05-14/05-14", "05-12/05-12", "05-11/05-11", "05-10/05-10"],
        ),
    ],
)
def test_the_days_of_an_event(event, expected, read_folder):
    intake = read_folder({"calendar.ics": ics(event)})
    assert spans(intake) == expected
    assert not intake.warnings


@pytest.mark.parametrize(
    ("start", "head", "zone", "day"),
    [
        ("DTSTART:20240317T233000Z", "", "Europe/Berlin", "03-18"),
        ("DTSTART:20240317T233000Z", "X-WR-TIMEZONE:Europe/Berlin", "UTC", "03-18"),
        ("DTSTART;TZID=America/Chicago:20240317T220000", "", "UTC", "03-17"),
        ("DTSTART;TZID=America/Chicago:20240317T220000", "", "Europe/Berlin", "03-18"),
        ("DTSTART;VALUE=DATE:20240317", "", "America/Chicago", "03-17"),
    ],
)
def test_times_follow_the_shops_clock_or_else_their_own(start, head, zone, day, read_folder):
    intake = read_folder({"calendar.ics": ics(f"SUMMARY:Fair {start}", head=head)}, {"schedule.timezone": zone})
    assert spans(intake) == [f"{day}/{day}"]


def test_moved_and_cancelled_repeats_and_events_that_share_a_uid(read_folder):
    events = [
        f"UID:a {FAIR} RRULE:FREQ=WEEKLY;COUNT=3",
        "UID:a SUMMARY:Fair RECURRENCE-ID;VALUE=DATE:20240325 DTSTART;VALUE=DATE:20240326",
        "UID:a SUMMARY:Fair RECURRENCE-ID;VALUE=DATE:20240401 DTSTART;VALUE=DATE:20240401 STATUS:CANCELLED",
        "UID:b SUMMARY:Parade DTSTART;VALUE=DATE:20240501",
        "UID:b SUMMARY:Regatta DTSTART;VALUE=DATE:20240601",
    ]
    days = [span[:5] for span in spans(read_folder({"calendar/town.ics": ics(*events)}))]
    assert days == ["03-18", "03-26", "05-01", "06-01"]


@pytest.mark.parametrize(
    "fault", ["DTSTART:soon", "", "DTSTART:20240301T100000 RRULE:FREQ=SECONDLY", "DTSTART:20240301 RRULE:FREQ=OFTEN"]
)
def test_a_bad_event_costs_only_itself(fault, read_folder):
    intake = read_folder({"calendar.ics": ics(f"SUMMARY:Parade {fault}", FAIR)})
    assert spans(intake) == ["03-18/03-18"]
    assert "row 3 (Parade)" in intake.warnings[0]


@pytest.mark.parametrize(
    ("event", "kind", "store"),
    [
        ("SUMMARY:Closed_for_a_refit DTSTART:20240318 LOCATION:North", "closed", "north"),
        ("SUMMARY:Staff_outing CATEGORIES:Staff,Closed DTSTART:20240318", "closed", "all"),
        ("SUMMARY:Open_for_brunch DTSTART:20240318T100000", "open", "all"),
        ("SUMMARY:Open_air_concert DTSTART:20240318", "event", "all"),
        ("SUMMARY:Closed_roads DTSTART:20240318 LOCATION:High_Street", "event", "all"),
        ("SUMMARY:Closed DTSTART:20240318T140000 DTEND:20240318T180000", "event", "all"),
    ],
)
def test_closures_and_stores(event, kind, store, read_folder):
    calendar = read_folder({"calendar.ics": ics(event)}).tables.calendar
    assert calendar[["kind", "store"]].fillna("all").to_numpy().tolist() == [[kind, store]]


def test_an_event_has_the_same_name_every_year(read_folder):
    events = [
        "SUMMARY:Break_2024 DTSTART:20240318",
        "SUMMARY:Break_(2024/25) DTSTART:20250318",
        "SUMMARY:Expo_2030 DTSTART:20250401",
    ]
    assert read_folder({"calendar.ics": ics(*events)}).tables.calendar["name"].tolist() == [
        "Break",
        "Break",
        "Expo 2030",
    ]


def test_a_line_folded_within_a_letter_is_joined(read_folder):
    data = ics("SUMMARY:Fête DTSTART:20240318").encode().replace("ê".encode(), b"\xc3\r\n \xaa")
    assert read_folder({"calendar.ics": data}).tables.calendar["name"].tolist() == ["Fête"]


def test_a_file_that_is_cut_off_is_refused(read_folder):
    with pytest.raises(InputError, match=r"calendar\.ics.*Export it again"):
        read_folder({"calendar.ics": ics(FAIR, FAIR)[:-40]})
