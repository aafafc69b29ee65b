import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from pipeline.data.tables import Tables
from pipeline.model.forecaster import fit
from pipeline.model.optimiser import compiled_epoch
from pipeline.quantiles import quantile_columns
from pipeline.settings import Settings
from pipeline.settings.loading import override


@pytest.mark.parametrize(("joint", "pretrained"), [(True, False), (False, False), (True, True)])
def test_known_quantiles_are_recovered_where_the_noise_varies_with_a_feature(train, joint, pretrained):
    random = np.random.default_rng(0)
    sales = pd.MultiIndex.from_product([pd.date_range("2022-01-01", periods=714), list("abcdefghijklmnop")])
    sales = sales.to_frame(index=False, name=["date", "store"]).assign(offer=random.integers(2, size=len(sales)))
    sales["sales"] = random.normal(100 + 30 * sales["offer"], 5 + 15 * sales["offer"])
    changes = {"network.joint": joint, "network.members": 1, "calibration.enabled": False, "support_levels": []}
    changes |= {"training.input_noise": 0, "training.steps_per_epoch": 50, "network.pretrained": pretrained}
    settings = override(Settings(known_ahead=["offer"], levels=[80]), changes)
    tables, cutoff = Tables(sales), sales["date"].max() - pd.Timedelta(days=14)
    rows = train(tables, settings, cutoff).predict(tables, cutoff).rows.merge(sales)
    for offer, days in rows.groupby("offer"):
        truth = norm(100 + 30 * offer, 5 + 15 * offer)
        for column, alpha in quantile_columns([80]).items():
            assert days[column].mean() == pytest.approx(
                truth.ppf(alpha), abs=(0.8 if pretrained else 0.35) * truth.std()
            )


def test_three_days_train_even_if_no_cutoff_drawn_has_sales_before_it(make_sales, train, quick):
    tiny = {"horizon": 63, "training": {"batch_size": 8, "steps_per_epoch": 1, "epochs": 5}}
    model = train(Tables(make_sales(days=3)), override(quick, tiny))
    assert model.epochs and model.is_finite


def test_one_seed_gives_one_result_and_another_seed_another(make_sales, train, quick):
    tables = Tables(make_sales())
    first, again, other = (train(tables, override(quick, {"seed": seed})).predict(tables).rows for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first["median"].equals(other["median"])


def test_refits_share_one_trace(make_sales, make_panel, quick):
    panel = make_panel(make_sales())
    models = [fit(panel.cut(panel.date_of(day)), quick) for day in (150, 200, 239)]
    assert len({model.architecture for model in models}) == 1
    assert compiled_epoch(models[0].architecture).experimental_get_tracing_count() == 1


def test_the_rate_decays_and_training_stops_when_the_later_days_stop_improving(make_sales, make_panel, quick):
    settings = override(quick, {"training": {"epochs": 200, "patience": 3, "final_fit": False}})
    epochs = fit(make_panel(make_sales()), settings).epochs
    assert len(epochs) == np.argmin([epoch.validation_loss for epoch in epochs]) + 1 + 3 < 200
    assert epochs[2].learning_rate == pytest.approx(epochs[0].learning_rate * 0.9**2)


@pytest.mark.parametrize("words", ["frozen", "trainable"])
def test_a_products_name_reaches_its_forecast(make_sales, make_panel, quick, words):
    sales = make_sales()
    model = fit(make_panel(sales), override(quick, {"features.words": words}))
    assert model.architecture.tuned_words == (words == "trainable")
    medians = [
        model.predict(Tables(sales, products=pd.DataFrame({"product": ["roll"], "name": [name]}))).rows["median"]
        for name in ("bread roll", "salted pretzel")
    ]
    assert not medians[0].equals(medians[1])
