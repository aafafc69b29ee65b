from benchmarks import speed
from pipeline.model.network import Architecture


def test_the_loop_and_refits_are_measured(folder, measure, monkeypatch):
    monkeypatch.setattr(speed, "isolated", lambda function, *arguments, **_: function(*arguments))
    results = measure(speed.main, folder, "--only", "loop", "refits", "--threads", 1, "--refits", 3)
    assert 0 < results["shop loop 1"]["share of them in the loop"] < 1
    assert results["shop 3 refits"]["traces"] == 1


def test_flops_match_a_count_by_hand():
    sizes = {"window": 14, "dense": 10, "blocks": 1, "width": 8, "members": 2, "tuned_words": 0}
    network = Architecture(alphas=(0.1, 0.5, 0.9), vocabularies=(), embedding_weights=(), joint=True, **sizes)
    assert speed.flops_per_row(network) == 2 * 2 * (2 * (10 * 12 + 14 * 8) + 3 * (8 * 8 + 8 * 4))
