import pandas as pd

from pipeline.reporting.outputs import write_outputs


def test_the_page_gives_the_chance_only_where_it_is_in_doubt(visit, make_results, make_sales, tmp_path):
    results = make_results(make_sales(products=["roll"]), parts=["forecast"], days=1)
    rows = results.forecast.parts[0].load()
    chance = rows["horizon"].map({1: 0.3, 2: 0.65}).where(rows["store"] == "south").fillna(0.97)
    rows["chance_open"], rows["closed"] = chance, chance < 0.5
    write_outputs(results, tmp_path)
    page = visit(tmp_path)
    north, south = (" ".join(card.split()) for card in page.locator(".stores .card").all_inner_texts())
    assert "opening" not in north
    assert "Probably closed on Wednesday" in south
    assert "30% on Wednesday 30 August, 65% on Thursday 31 August." in south
    page.select_option("#series", "1")
    days = page.locator("#ahead tbody tr").all_inner_texts()
    assert "Probably closed" in days[0] and "30% chance of opening" in days[0] and "65% chance" in days[1]
    assert "chance" not in "".join(days[2:])
    assert pd.read_csv(tmp_path / "forecast.csv")["chance_open"].equals(chance)
