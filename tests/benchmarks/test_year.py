import pytest

from benchmarks import year


def test_days_in_service_score_as_their_back_test_does(folder, measure):
    results = measure(year.main, folder, "--start", "2023-07-15", "--days", 3)
    lived, tested = results["shop in service 2023-07-15 3"], results["shop back-test 2023-07-15 3"]
    assert (lived["forecasts"], lived["promotions"], lived["failures"]) == (3, 2, [])
    assert lived["score"] == pytest.approx(tested)
    assert lived["megabytes"]["artifacts"] > 0
