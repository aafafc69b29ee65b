import numpy as np
import pandas as pd
import pytest

from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.features.blocks import BLOCKS
from pipeline.features.blocks.base import Block
from pipeline.features.encoding import fit_encoding
from pipeline.features.inputs import InputBuilder
from pipeline.features.rows import Rows
from pipeline.features.static import describe
from pipeline.features.words import word_vector
from pipeline.model.prior import base_columns
from pipeline.model.sampling import Sampler
from pipeline.model.storage import load_forecaster, save_forecaster
from pipeline.settings import Settings
from pipeline.settings.loading import override
from pipeline.settings.model import Features

FAIRS = [(day, day, "Fair", None, "event") for day in ("2023-03-01", "2023-06-01", "2024-03-01")]


def inputs_of(panel, rows, encoding=None, **features):
    settings = Features(**features)
    return InputBuilder(panel, encoding or fit_encoding(panel, settings), settings).gather(rows)


def rows_at(cutoff, horizon=14):
    return Rows(np.repeat(np.arange(4), horizon), np.full(4 * horizon, cutoff), np.tile(np.arange(1, horizon + 1), 4))


@pytest.mark.parametrize("days", [64, 65, 70, 500])
def test_inputs_built_for_the_last_cutoff_alone_are_those_of_training(make_sales, make_panel, days):
    sales = make_sales(days=days).assign(promotion=lambda rows: rows.index % 5 == 0)
    panel = make_panel(sales, Settings(known_ahead=["promotion"]), calendar=FAIRS)
    encoding, rows = fit_encoding(panel, Features()), rows_at(panel.last_day)
    builder = InputBuilder(panel, encoding, Features(), first_cutoff=panel.last_day)
    ours, whole = builder.gather(rows), inputs_of(panel, rows, encoding)
    np.testing.assert_allclose(ours.dense, whole.dense, atol=1e-4)
    for name, columns in whole.universal.items():
        np.testing.assert_allclose(ours.universal[name], columns, atol=1e-4, err_msg=name)
    with pytest.raises(ValueError, match="built for cutoffs from"):
        builder.gather(rows_at(panel.last_day - 1))


@pytest.mark.parametrize("pretrained", [True, False])
@pytest.mark.parametrize("cutoff", [3, 50, 415, 470])
def test_a_training_row_sees_just_what_a_forecast_from_its_cutoff_would(make_sales, make_panel, cutoff, pretrained):
    sales = make_sales(days=540).assign(promotion=lambda rows: rows.index % 5 == 0)
    weather = pd.DataFrame({"date": pd.date_range("2023-01-02", periods=560), "rain": np.arange(560) % 11})
    calendar = [*FAIRS, ("2023-02-10", "2023-02-25", "Recess", None, "event")]
    panel = make_panel(sales, Settings(known_ahead=["promotion"], horizon=63), calendar=calendar, weather=weather)
    encoding, rows = fit_encoding(panel, Features(), pretrained), rows_at(cutoff, horizon=63)
    whole, cut = (inputs_of(known, rows, encoding) for known in (panel, panel.cut(panel.date_of(cutoff))))
    for part in "dense", "window":
        np.testing.assert_allclose(getattr(whole, part), getattr(cut, part), atol=2e-3)
    np.testing.assert_allclose(base_columns(whole.base), base_columns(cut.base), atol=2e-3)
    np.testing.assert_allclose(whole.proven_effect, cut.proven_effect, atol=2e-3)
    for name, columns in whole.universal.items():
        np.testing.assert_allclose(columns, cut.universal[name], atol=2e-3, err_msg=name)


def test_each_representation_takes_its_own_form(make_sales, make_panel):
    panel = make_panel(make_sales())
    embedding, integer, one_hot = (
        inputs_of(panel, rows_at(200), representations={"store": form}) for form in ("embedding", "integer", "one_hot")
    )
    assert embedding.codes[::14, 0].tolist() == [1, 1, 2, 2]
    assert integer.codes.shape[1] == one_hot.codes.shape[1] == embedding.codes.shape[1] - 1
    assert [form.dense.shape[1] - embedding.dense.shape[1] for form in (integer, one_hot)] == [1, 2]
    with pytest.raises(InputError, match="Did you mean 'store'"):
        inputs_of(panel, rows_at(200), representations={"stor": "integer"})


def test_a_weight_scales_its_group_and_exclusion_drops_it(make_sales, make_panel):
    stores = pd.DataFrame({"store": ["north", "south"], "latitude": [54.0, 48.0], "longitude": [10.0, 11.0]})
    panel, rows = make_panel(make_sales(), stores=stores), rows_at(200)
    plain, doubled = inputs_of(panel, rows).dense, inputs_of(panel, rows, weights={"location": 2}).dense
    located = (plain != doubled).any(axis=0)
    assert located.sum() == 2
    np.testing.assert_array_equal(doubled[:, located], 2 * plain[:, located])
    np.testing.assert_array_equal(inputs_of(panel, rows, exclude=["location"]).dense, plain[:, ~located])


def test_word_vectors_know_which_names_are_alike():
    assert word_vector("rye bread") @ word_vector("wheat loaf") > word_vector("rye bread") @ word_vector("iced coffee")
    assert not word_vector("10432").any()


def test_boosting_multiplies_the_share_of_special_days(make_sales, make_panel):
    panel = make_panel(make_sales(days=500), calendar=FAIRS)
    sampler = Sampler(InputBuilder(panel, fit_encoding(panel, Features()), Features()), 0, panel.last_day, 1)

    def odds_of_special(boost):
        rows = sampler.draw(100_000, sampler.cumulative_weights(boost, 730), np.random.default_rng(0))
        share = (panel.special.event[0, rows.day] > 0).mean()
        return share / (np.abs(panel.special.days_to_event[0, rows.day]) > 1).mean()

    assert odds_of_special(5) / odds_of_special(1) == pytest.approx(5, rel=0.15)


def test_an_anomaly_stays_out_of_training_and_of_next_years_inputs(make_sales, make_panel):
    sales, settings = make_sales(days=600), override(Settings(), {"features.detect_anomalies": False}).features
    declared = [("2023-05-01", "2023-06-30", "Roadworks", None, "anomaly")]
    hit = sales.assign(sales=sales["sales"].mask(sales["date"].between("2023-05-01", "2023-06-30"), 5))

    def builder(table, calendar):
        panel = make_panel(table, calendar=calendar)
        return InputBuilder(panel, fit_encoding(panel, settings), settings)

    rows = rows_at(480)  # late April 2024
    clean, guarded, exposed = builder(sales, None), builder(hit, declared), builder(hit, None)
    assert not np.isin(Sampler(guarded, 0, 599, 14).day, np.arange(119, 180)).any()
    distortion = [np.abs(other.gather(rows).dense - clean.gather(rows).dense).max() for other in (guarded, exposed)]
    assert distortion[0] < distortion[1] / 2


class Payday(Block):
    name, group = "payday", "season"

    def __init__(self, past, state):
        self.first_of_month = past.dates == past.dates.astype("datetime64[M]")

    def columns(self, batch):
        return [self.first_of_month[batch.rows.day]]


class PaydayAndEve(Payday):
    version = 2

    def columns(self, batch):
        return [*super().columns(batch), np.roll(self.first_of_month, -1)[batch.rows.day]]


def test_a_listed_block_reaches_new_models_and_leaves_stored_ones_alone(
    make_sales, train, quick, monkeypatch, tmp_path
):
    tables, released, forecasts, widths = Tables(make_sales()), list(BLOCKS), [], []
    for added in [], [Payday], [Payday, PaydayAndEve]:
        monkeypatch.setattr("pipeline.features.encoding.BLOCKS", [*released[:-1], *added, released[-1]])
        model = train(tables, quick)
        save_forecaster(model, tmp_path / str(len(added)))
        forecasts.append(model.predict(tables).rows)
        widths.append(model.architecture.dense)
    assert np.diff(widths).tolist() == [1, 1]
    for number, expected in enumerate(forecasts):
        pd.testing.assert_frame_equal(load_forecaster(tmp_path / str(number)).predict(tables).rows, expected)
    monkeypatch.undo()
    with pytest.raises(InputError, match=r"'payday' in version 2\. Upgrade"):
        load_forecaster(tmp_path / "2").predict(tables)


def test_beyond_a_limit_more_peers_change_no_input(make_sales, make_panel, monkeypatch):
    def of_first_series(copies):
        panel = make_panel(
            pd.concat(make_sales(days=60).assign(store=lambda rows, n=n: rows["store"] + str(n)) for n in range(copies))
        )
        rows = Rows(np.zeros(1, int), np.full(1, panel.last_day), np.ones(1, int))
        return InputBuilder(panel, fit_encoding(panel, Features()), Features()).gather(rows).universal["levels"][10, 0]

    assert of_first_series(8) > of_first_series(4)
    monkeypatch.setattr("pipeline.features.blocks.universal.levels._MOST_PEERS", 5)
    assert of_first_series(8) == of_first_series(4) == pytest.approx(0.4 * np.log(6))


def test_terms_of_supply_are_no_attributes_except_to_models_that_learnt_them(make_sales, make_panel):
    products = pd.DataFrame({"product": ["roll", "pretzel"], "shelf_life": [1, 3], "weight": [50, 80]})
    panel = make_panel(make_sales(days=30), products=products)
    assert list(describe(panel, fitting=True).numbers) == ["weight"]
    assert list(describe(panel).numbers) == ["shelf_life", "weight"]
