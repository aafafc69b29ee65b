from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.errors import InputError
from pipeline.store.incidents import deliver, open_incidents, record

REPORTS = st.tuples(
    st.sampled_from(["shop", "a/b.c"]), st.sampled_from(["stale", "drift"]), st.none() | st.text(), st.booleans()
)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(REPORTS, max_size=12))
def test_an_incident_is_sent_once_as_soon_as_sending_works(reports):
    problems, told = {}, set()
    with TemporaryDirectory() as folder:
        home = Path(folder)
        for name, kind, problem, works in reports:
            record(home, name, kind, problem)
            offered = []
            deliver(home, name, lambda incident, to=offered, works=works: to.append(incident.kind) or works)

            problems[name, kind] = problem
            if problem is None:
                told.discard((name, kind))
            current = {key[1]: text for key, text in problems.items() if key[0] == name and text is not None}
            assert {incident.kind: incident.problem for incident in open_incidents(home, name)} == current
            assert sorted(offered) == sorted(kind for kind in current if (name, kind) not in told)
            told |= {(name, kind) for kind in offered if works}


def test_format_1_opens():
    stale, failure = open_incidents(Path(__file__).parent / "format-1", "shop")
    assert (stale.kind, f"{stale.since:%F}", stale.sent) == ("stale", "2023-09-01", True)
    assert (failure.job, failure.sent) == ("train", False) and "No space" in failure.problem


@pytest.mark.parametrize(("text", "remedy"), [('{"format": 2}', "Upgrade"), ('{"form', "Delete"), ("[]", "Delete")])
def test_a_file_that_cannot_be_read_is_named_and_kept(tmp_path, text, remedy):
    path = tmp_path / "incidents" / "shop.json"
    path.parent.mkdir()
    path.write_text(text)
    with pytest.raises(InputError, match=f"shop.json.*{remedy}"):
        record(tmp_path, "shop", "drift", "It drifts.")
    assert path.read_text() == text
