import os
import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest

from flows.runtime.alerts import report
from flows.runtime.steps import command
from pipeline.errors import InputError
from pipeline.settings import Settings
from pipeline.store.incidents import open_incidents

CHOSEN = ["alerts.channel=webhook"]
SETTINGS = Settings(name="shop", alerts={"channel": "webhook"})


@pytest.fixture
def attempt(home, shop):
    """Runs a flow of that name on `shop`, which does `work` and then raises `error`."""

    def run(name, error=None, work=lambda: None):
        @command(name)
        def flow(data: Path, assignments: list[str]):
            work()
            if error:
                raise error

        with pytest.raises(type(error)) if error else nullcontext():
            flow(shop, CHOSEN)

    return run


def bodies(webhook):
    return [post["body"] for post in webhook.posts]


def test_an_incident_is_sent_once_and_again_after_it_has_closed(home, webhook):
    for problem in ("One day is missing.", "Two days are missing.", None, "Missing again."):
        report(SETTINGS, "stale", problem)
    assert bodies(webhook) == ["One day is missing.", "Missing again."]


def test_without_a_channel_it_is_recorded_and_a_failed_send_is_tried_again(home, webhook, capsys):
    report(Settings(name="shop"), "drift", "It drifts.")
    webhook.status = 500
    report(SETTINGS, "drift", "It drifts.")
    assert "answered 500" in capsys.readouterr().err
    assert [incident.sent for incident in open_incidents(home, "shop")] == [False]
    webhook.status = 200
    report(SETTINGS, "stale", None)
    assert bodies(webhook) == ["It drifts."]


def test_what_cannot_be_recorded_is_still_sent(home, webhook, capsys):
    (home / "incidents").write_text("in the way")
    report(SETTINGS, "model", "No answer from https://shop:s3cret@mlflow.test/api.")
    assert bodies(webhook) == ["No answer from https://mlflow.test/api."]
    assert "could not be recorded" in capsys.readouterr().err


def test_a_failure_stays_open_until_its_own_job_succeeds(home, attempt, webhook):
    attempt("weekly", KeyError("price"))
    attempt("daily")
    attempt("validate")
    attempt("weekly", KeyError("weight"))
    assert bodies(webhook) == ["The weekly run failed. KeyError: 'price'"]
    attempt("run")
    assert not open_incidents(home, "shop")
    attempt("weekly", KeyError("price"))
    assert len(webhook.posts) == 2


def test_one_cause_makes_one_message(home, shop, attempt, webhook):
    @command("monitor")
    def inner(data: Path, assignments: list[str]):
        raise InputError("The sales have no dates.")

    attempt("daily", InputError(), lambda: inner(shop, CHOSEN))
    attempt("weekly", InputError("The sales have no dates."))
    attempt("train", InputError("Nine days missing."), lambda: report(SETTINGS, "stale", "Nine days missing."))
    assert bodies(webhook) == ["The daily run failed. The sales have no dates.", "Nine days missing."]


def test_a_failure_that_somebody_watched_is_no_incident(home, attempt, webhook, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    attempt("forecast", InputError("There is no model."))
    assert not webhook.posts and not open_incidents(home, "shop")


def test_a_command_from_cron_reports_and_stores_no_secret(bandcast, home, shop, webhook):
    for _ in range(2):
        bandcast("forecast", shop, "--set", *CHOSEN, status=2)
    bandcast("validate", shop, "--set", *CHOSEN)
    (body,) = bodies(webhook)
    assert "The forecast run failed. There is no trained model" in body
    files = [path for folder in (home, Path(os.environ["PREFECT_HOME"])) for path in folder.rglob("*")]
    assert not [path for path in files if path.is_file() and b"s3cret" in path.read_bytes()]


def test_broken_settings_and_a_vanished_folder_are_reported_too(bandcast, shop, write_shop, webhook, attempt):
    (shop / "bandcast.yaml").write_text("alerts: {channel: slack")
    bandcast("forecast", shop, status=2)
    bandcast("forecast", shop, status=2)
    write_shop(shop)
    attempt("forecast")
    shutil.rmtree(shop)
    bandcast("forecast", shop, status=2)
    broken, vanished = (post["text"] for post in webhook.posts)
    assert "not valid YAML" in broken and "no such file" in vanished


def test_serve_refuses_to_start_without_its_channels_variable(bandcast, shop, monkeypatch):
    monkeypatch.delenv("BANDCAST_SLACK_URL", raising=False)
    said = bandcast("serve", shop, "--set", "alerts.channel=slack", status=2).err
    assert "Error: alerts.channel is slack, which needs the environment variable BANDCAST_SLACK_URL" in said
