"""Closures that only an event's name tells of, in both formats of calendar."""

import pytest


@pytest.fixture(params=["csv", "ics"])
def read_event(request, read_folder):
    """The event's kind, the notes and the warnings. With `hours`, it lasts an afternoon."""

    def read(name, kind="", store="", hours=False):
        if request.param == "csv":
            text = f'start,name,kind,store\n2024-03-18{" 14:00" * hours},"{name}",{kind},{store}\n'
        else:
            lines = [f"SUMMARY:{name}", f"DTSTART:20240318{'T140000' * hours}", f"LOCATION:{store}"]
            lines += [f"CATEGORIES:{kind}"] if kind else []
            text = "\r\n".join(["BEGIN:VCALENDAR", "BEGIN:VEVENT", *lines, "END:VEVENT", "END:VCALENDAR"])
        intake = read_folder({f"calendar.{request.param}": text})
        warnings = [str(warning) for warning in intake.warnings if "calendar" in str(warning)]
        return intake.tables.calendar["kind"].item(), " ".join(intake.notes), " ".join(warnings)

    return read


@pytest.mark.parametrize(
    "name",
    [
        "Closed",
        "Shop closed",
        "Bakery shut",
        "Fermeture annuelle",
        "We're closed!",
        "CLOSED - staff party",
        "Closed for school holidays",
        "Bäckerei geschlossen",
    ],
)
def test_a_name_that_plainly_shuts_the_shop_does_so_with_a_note(read_event, name):
    kind, notes, warnings = read_event(name)
    assert kind == "closed" and "taken as closures" in notes and not warnings


@pytest.mark.parametrize(
    "name",
    [
        "Road closed",
        "School closed",
        "Closed: High Street",
        "Shop next door closed",
        "Closed from 2pm",
        "Closed (14:00 on)",
        "Closed for lunch",
        "Not closed!",
        "Closed?",
        "Closed - North",
    ],
)
def test_a_name_that_only_might_stays_an_event_with_a_warning(read_event, name):
    kind, _, warnings = read_event(name)
    assert kind == "event" and name in warnings and "`closed`" in warnings


def test_a_stated_kind_wins_and_other_names_pass_unremarked(read_event):
    for name, stated in (("Closed", "event"), ("Road closed", "event"), ("The Open", ""), ("Shuttle launch", "")):
        kind, _, warnings = read_event(name, stated)
        assert kind == "event" and not warnings


def test_a_store_may_be_named_in_its_own_closure_and_an_afternoon_is_none(read_event):
    assert read_event("North closed", store="north")[0] == "closed"
    kind, _, warnings = read_event("Closed", hours=True)
    assert kind == "event" and "`closed`" in warnings


def test_a_no_under_closed_wins_over_the_name(read_folder):
    text = "date,name,closed\n2024-03-15,Shop closed,no\n2024-03-16,Refit,yes\n"
    assert read_folder({"calendar.csv": text}).tables.calendar["kind"].tolist() == ["event", "closed"]
