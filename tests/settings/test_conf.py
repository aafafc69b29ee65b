from pathlib import Path

import pytest
import yaml

from pipeline.settings import Settings
from pipeline.settings.loading import load_settings

CONF = Path(__file__).parents[2] / "conf"


def test_the_defaults_file_states_every_default():
    assert yaml.safe_load((CONF / "defaults.yaml").read_text()) == Settings().model_dump(mode="json")
    assert load_settings(config=CONF / "defaults.yaml") == Settings()


def test_a_null_name_leaves_the_folders(tmp_path):
    assert load_settings(tmp_path, CONF / "defaults.yaml").name == tmp_path.name


@pytest.mark.parametrize("name", ["paper.yaml", "production.yaml"])
def test_the_examples_load(name):
    assert load_settings(config=CONF / name) != Settings()
