import pandas as pd
import pytest

from pipeline.store.forecasts import ForecastStore
from pipeline.tracking.registry import Registry

RANGE = ("--from", "2023-08-01", "--to", "2023-08-10", "--set", "backtest.refit_every=7")


def published():
    return pd.read_csv("bandcast-out/forecast.csv")


def test_no_cutoff_sees_later_sales_and_the_live_state_is_left_alone(bandcast, home, shop, write_shop, make_sales):
    bandcast("train", shop)
    bandcast("forecast", shop)
    issued = ForecastStore.at(home, "shop")
    live = {path: path.read_bytes() for path in issued.folder.rglob("*.*")}
    bandcast("backfill", shop, *RANGE)
    first, registry = published(), Registry("shop")
    assert len(first) == 10 * 4 * 14
    stored = pd.read_parquet(ForecastStore.at(home, "shop", "backfilled").folder).drop_duplicates("cutoff")
    assert [registry.versions()[number].trained_through.day for number in stored["model_version"]] == [1] * 7 + [8] * 3
    assert stored["data_fingerprint"].is_unique
    assert registry.champion().number == 1
    assert live == {path: path.read_bytes() for path in issued.folder.rglob("*.*")}

    sales = make_sales()
    sales.loc[sales["date"] > "2023-08-08", "sales"] *= 3
    bandcast("backfill", write_shop(shop.with_name("changed"), sales), *RANGE)
    before = first["cutoff"] <= "2023-08-08"
    pd.testing.assert_frame_equal(published()[before], first[before])
    assert (published()["median"] != first["median"])[~before].all()


def test_resuming_forcing_and_dask_all_give_the_same_forecasts(bandcast, shop, monkeypatch):
    keep, kept = ForecastStore.keep, []

    def crash_on_the_fifth(store, forecast, cutoff, origin):
        kept.append(cutoff.day)
        if len(kept) == 5:
            raise RuntimeError("crash")
        keep(store, forecast, cutoff, origin)

    monkeypatch.setattr(ForecastStore, "keep", crash_on_the_fifth)
    bandcast("backfill", shop, *RANGE, status=1)
    assert "Backfilled 6 of 10" in bandcast("backfill", shop, *RANGE).out
    resumed = published()
    assert "Backfilled 0 of 10" in bandcast("backfill", shop, *RANGE).out
    assert kept == [1, 2, 3, 4, 5, 5, 6, 7, 8, 9, 10]

    forced = bandcast("backfill", shop, *RANGE, "--force")
    assert "Backfilled 10 of 10" in forced.out and "Training" not in forced.err
    pd.testing.assert_frame_equal(published(), resumed)

    bandcast(
        "backfill", shop, *RANGE, "--set", "name=other", "--set", "compute.dask=local", "--set", "compute.workers=1"
    )
    pd.testing.assert_frame_equal(published(), resumed)

    assert "Backfilled 10 of 10" in bandcast("backfill", shop, *RANGE, "--horizon", 3).out
    assert published()["horizon"].max() == 3


@pytest.mark.parametrize(("start", "end", "remedy"), [("08-09", "08-01", "Swap"), ("08-20", "09-02", "to 2023-08-29")])
def test_an_impossible_range_is_refused(bandcast, shop, start, end, remedy):
    assert remedy in bandcast("backfill", shop, "--from", f"2023-{start}", "--to", f"2023-{end}", status=2).err
