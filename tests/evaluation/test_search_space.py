import pandas as pd

from pipeline.evaluation.search_space import apply_choice, groups_in_use, search_space, settings_text
from pipeline.settings import Settings
from pipeline.settings.loading import load_settings, override


def test_only_groups_that_the_data_have_and_the_user_allows_are_searched(make_sales, make_panel):
    sales = make_sales(products=("roll",))
    weather = pd.DataFrame({"date": sales["date"].unique(), "rain": range(240)})
    settings = override(Settings(), {"features.exclude": ["season"]})
    groups = groups_in_use(make_panel(sales, weather=weather), settings)
    assert groups == ["context", "last_year", "weekday", "weather", "identity"]


def test_the_current_values_come_first_and_every_value_is_valid(make_sales, make_panel):
    settings = override(Settings(), {"features.weights.season": 0.7, "training.epochs": 13})
    space = search_space(make_panel(make_sales()), settings)
    assert [space[key][0] for key in ("features.weights.season", "training.epochs", "network.width")] == [0.7, 13, None]
    assert all(apply_choice(settings, {key: value}) != settings for key in space for value in space[key][1:])


def test_a_weight_of_zero_becomes_an_exclusion():
    settings = override(Settings(), {"features.exclude": ["words"]})
    features = apply_choice(settings, {"features.weights.season": 0.0, "features.weights.weather": 2.0}).features
    assert (features.exclude, features.weights) == (("words", "season"), {"weather": 2})


def test_the_text_works_on_top_of_the_folders_file_and_in_its_place(tmp_path):
    own_file, written = tmp_path / "bandcast.yaml", tmp_path / "written.yaml"
    own_file.write_text("calendar: {country: NO}\nnetwork: {blocks: 3}\nfeatures: {weights: {season: 2}}")
    own = load_settings(tmp_path)
    chosen = apply_choice(own, {"network.blocks": 2, "features.weights.season": 1.0, "features.weights.words": 0.0})
    written.write_text(settings_text(chosen, own, Settings(name=tmp_path.name)))
    assert "learning_rate" not in written.read_text()
    assert load_settings(tmp_path, written) == chosen
    written.replace(own_file)
    assert load_settings(tmp_path) == chosen
