"""Makes the pretrained weights from simulated shops alone. The defaults give those that the package ships."""

import argparse
import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from pipeline.data.writing import atomic_path
from pipeline.model.optimiser import load_tensorflow
from pipeline.model.prior import SHIPPED
from pipeline.pretraining.corpus import Corpus, corpus_of, joined
from pipeline.pretraining.pretrain import pretrain

_SHOPS_A_TASK = 250
_HELD_OUT_SHARE = 0.02


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m pipeline.pretraining", description=__doc__)
    for name, default in {"shops": 16_000, "steps": 28_000, "blocks": 2, "width": 128, "seed": 0, "workers": 2}.items():
        parser.add_argument(f"--{name}", type=int, default=default, help="default: %(default)s")
    parser.add_argument("--out", type=Path, default=SHIPPED, help="default: the package's own file")
    options = parser.parse_args(arguments)
    shops = range(options.shops)
    others = range(options.shops, options.shops + max(int(_HELD_OUT_SHARE * options.shops), 3))
    corpus, held_out = (_simulated(options.seed, numbers, options.workers) for numbers in (shops, others))
    print(f"{len(corpus.inputs):,} rows from {len(shops):,} shops", flush=True)
    load_tensorflow()
    report = partial(print, flush=True)
    prior = pretrain(corpus, held_out, options.steps, options.blocks, options.width, options.seed, report)
    with atomic_path(options.out) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **prior.arrays())
    print(f"{len(prior.weights):,} weights in {options.out}")


def _simulated(seed: int, shops: range, workers: int) -> Corpus:
    if workers == 1:
        return corpus_of(seed, shops)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers, whose small matrices gain nothing from more
    tasks = [shops[first : first + _SHOPS_A_TASK] for first in range(0, len(shops), _SHOPS_A_TASK)]
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        return joined(list(pool.map(partial(corpus_of, seed), tasks)))


if __name__ == "__main__":
    main()
