import pandas as pd

from benchmarks import closures
from benchmarks.harness import ROOT


def test_the_same_code_scores_alike_before_and_after(folder, measure):
    sales = pd.read_csv(folder / "sales.csv")
    sales.query("store == 'north' or date != '2023-07-20'").to_csv(folder / "sales.csv", index=False)
    before, after = measure(closures.main, folder, "--release", ROOT, "--horizons", 7)["shop horizon 7"]
    assert before | {"rules": "after"} == after
    assert (after["days"], after["days_wrongly_open"], after["days_wrongly_closed"]) == (56, 1, 0)
