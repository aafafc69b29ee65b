from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.lifecycle.champion import find_champion
from pipeline.lifecycle.versions import expendable, lineage, reusable_at

FOR_EVER = pd.Timestamp("2100-01-01", tz="UTC")


@pytest.fixture
def three(life, young_sales, small):
    for cutoff in "2023-02-01", "2023-02-08", "2023-02-15":
        life.train(Tables(young_sales), small, cutoff)
    return life


def serving(life):
    return life.champion().version.number


def test_rollbacks_go_back_one_champion_at_a_time_and_can_be_undone(three):
    for expected in 2, 1:
        three.roll_back()
        assert serving(three) == expected
    with pytest.raises(InputError, match="first champion"):
        three.roll_back()
    three.roll_back(3)
    assert [version.promotion for version in three.registry.versions().values()] == [
        "promoted",
        "rolled back",
        "promoted",
    ]


def test_a_rollback_passes_over_lost_files_and_refuses_to_restore_them(three):
    del three.registry.files[2]
    with pytest.raises(InputError, match="version 2 are gone"):
        three.roll_back(2)
    three.roll_back()
    assert serving(three) == 1


@pytest.mark.parametrize("loss", ["files", "record", "weights"])
def test_the_best_version_left_takes_over_from_a_lost_champion(three, loss):
    registry = three.registry
    model, sales = registry.files.pop(3)
    if loss == "record":
        registry.delete(registry.champion())
    elif loss == "weights":
        registry.files[3] = replace(model, weights=model.weights * np.nan), sales
    assert "Version 2, trained on sales up to 2023-02-08, serves" in find_champion(registry).loss
    assert registry.alias == 3
    assert serving(three) == registry.alias == 2
    assert find_champion(registry).loss is None


def test_a_version_that_was_rolled_back_never_takes_over_or_stands_in(three, small):
    three.roll_back(1)
    reusable = reusable_at(three.registry.versions(), pd.Timestamp("2023-02-20"), small)
    assert [version.number for version in reusable] == [1]
    del three.registry.files[1]
    found = find_champion(three.registry)
    assert found.champion is None and "a new one has to be trained" in found.loss


def test_only_old_versions_beyond_the_reach_of_rollbacks_are_expendable(three, young_sales, small):
    three.roll_back()
    three.train(Tables(young_sales), small, "2023-02-22")
    versions = three.registry.versions()
    assert [version.number for version in expendable(versions, 4, FOR_EVER)] == [3]
    assert expendable(versions, 4, pd.Timestamp("2023-02-10", tz="UTC")) == []
    del versions[2]
    assert [version.number for version in expendable(versions, 4, FOR_EVER)] == [3]


@pytest.mark.parametrize(("chosen", "expected"), [(5, [5, 4, 2, 1]), (3, [3, 2, 1])])
def test_choosing_a_version_that_was_no_champion_keeps_the_earlier_ones_in_reach(
    three, young_sales, small, chosen, expected
):
    tables, registry = Tables(young_sales), three.registry
    three.roll_back()
    registry.records[3] = replace(registry.records[3], promotion=None, replaced=None)
    three.train(tables, small, "2023-02-22")
    three.train(tables, small, "2023-02-01", gate=True)
    assert registry.versions()[5].promotion == "refused"
    three.roll_back(chosen)
    assert [version.number for version in lineage(registry.versions(), registry.alias)] == expected
    assert not {version.number for version in expendable(registry.versions(), registry.alias, FOR_EVER)} & set(expected)
