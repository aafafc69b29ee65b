import pytest

from pipeline.errors import InputError
from pipeline.settings.loading import load_settings


def test_later_sources_override_earlier_ones_key_by_key(tmp_path):
    folder = tmp_path / "corner shop"
    folder.mkdir()
    (folder / "bandcast.yaml").write_text("horizon: 3\nseed: 4\nnetwork: {width: 8, blocks: 3}\ntraining:\n")
    (tmp_path / "more.yaml").write_text("seed: 5\nnetwork: {width: 12}")
    settings = load_settings(folder, tmp_path / "more.yaml", ["network.width=20", "levels=95,80"])
    assert (settings.name, settings.horizon, settings.seed) == ("corner shop", 3, 5)
    assert (settings.network.width, settings.network.blocks, settings.levels) == (20, 3, (80, 95))


def test_text_that_yaml_would_retype_stays_text():
    settings = load_settings(None, None, ["name=007", "calendar.country=NO", "calibration.enabled=no"])
    assert (settings.name, settings.calendar.country, settings.calibration.enabled) == ("007", "NO", False)


@pytest.mark.parametrize(
    ("assignment", "advice"),
    [
        ("horizn=3", "Did you mean 'horizon'"),
        ("width=3", "Did you mean 'network.width'"),
        ("training.epoch=3", "Did you mean 'training.epochs'"),
        ("horizon=64", "less than or equal to 63"),
        ("levels=[0.9]", "levels.0"),
        ("features.exclude=wether", "'weather'"),
        ("horizon", "key=value"),
        ("levels=[80", "not valid YAML"),
    ],
)
def test_a_bad_assignment_is_named_with_its_remedy(assignment, advice):
    with pytest.raises(InputError, match=advice) as raised:
        load_settings(None, None, [assignment])
    assert assignment in str(raised.value)


def test_a_missing_or_shapeless_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml"):
        load_settings(None, tmp_path / "absent.yaml")
    (tmp_path / "list.yaml").write_text("- 1")
    with pytest.raises(InputError, match=r"list\.yaml: expected lines"):
        load_settings(None, tmp_path / "list.yaml")


def test_a_setting_pasted_from_a_message_is_told_how_to_be_written(tmp_path):
    (tmp_path / "bandcast.yaml").write_text("horizon: 7\nreading.date_order=day_first\n")
    with pytest.raises(InputError, match=r"line 2: .* Write `reading.date_order: VALUE`"):
        load_settings(tmp_path)
    (tmp_path / "bandcast.yaml").write_text("reading.date_order: day_first\n")
    assert load_settings(tmp_path).reading.date_order == "day_first"
