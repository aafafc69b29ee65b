"""Training the pretrained stack on a corpus."""

from collections.abc import Callable
from itertools import takewhile

import numpy as np

from pipeline.features.blocks import UNIVERSAL
from pipeline.features.inputs import UNIVERSAL_WINDOW
from pipeline.model.loss import asymmetric_loss
from pipeline.model.network import Architecture, Feed, initial_weights, predict_quantiles
from pipeline.model.optimiser import AdamSettings, AdamState, run_epoch
from pipeline.model.prior import Prior, prior_feed
from pipeline.pretraining.corpus import Corpus
from pipeline.quantiles import alphas_of

_LEVELS = (30, 60, 80, 90, 96, 99)  # 99 is the widest that the settings allow
_BATCH, _STEPS_A_ROUND = 1024, 100
_RATE, _DECAY, _WARM_ROUNDS = 0.003, 0.2, 3
_NOISE = 0.08  # on the inputs. Like strong weight decay, it helps where real shops differ from simulated ones.
_REPORTS = 10


def pretrain(
    corpus: Corpus, held_out: Corpus, steps: int, blocks: int, width: int, seed: int, report: Callable[[str], None]
) -> Prior:
    architecture = Architecture(
        alphas=tuple(alphas_of(_LEVELS)),
        window=UNIVERSAL_WINDOW,
        dense=sum(corpus.columns.values()),
        vocabularies=(),
        embedding_weights=(),
        tuned_words=0,
        blocks=blocks,
        width=width,
        members=1,
        joint=True,
        logarithmic=True,
        adapts=True,
    )
    random, rounds = np.random.default_rng(seed), -(-steps // _STEPS_A_ROUND)
    state = AdamState.start(initial_weights(architecture, random))
    rows = _STEPS_A_ROUND * _BATCH
    exact = sum(corpus.columns[block.name] for block in takewhile(lambda block: not block.jitter, UNIVERSAL))
    batches = np.arange(rows).reshape(-1, 1, _BATCH)
    for number in range(rounds):
        rate = _RATE * min((number + 1) / _WARM_ROUNDS, 1) * (1 - number / rounds)
        feed, demand = _feed(architecture, corpus, random.integers(len(corpus.inputs), size=rows))
        jittered = feed.dense[:, exact:]
        jittered += (random.random(jittered.shape, np.float32) - 0.5) * (_NOISE * 12**0.5)
        state, loss = run_epoch(
            architecture, state, feed, demand, batches, AdamSettings(rate, _DECAY, 20 / max(steps, 20))
        )
        if (rounds - 1 - number) % -(-rounds // _REPORTS) == 0:
            feed, demand = _feed(architecture, held_out, np.arange(len(held_out.inputs)))
            quantiles = predict_quantiles(architecture, state.average, feed)
            checked = asymmetric_loss(demand[:, None], quantiles, np.array(architecture.alphas)).mean()
            report(f"step {int(state.steps)}: loss {loss:.4f}, and {checked:.4f} on other shops")
    return Prior(architecture, corpus.columns, state.average.astype(np.float16))


def _feed(architecture: Architecture, corpus: Corpus, chosen: np.ndarray) -> tuple[Feed, np.ndarray]:
    window, dense = (part.astype(np.float32) for part in np.split(corpus.inputs[chosen], [UNIVERSAL_WINDOW], axis=1))
    targets = corpus.targets[chosen]
    return prior_feed(architecture, window, dense, targets[:, :2], targets[:, 2]), targets[:, 3]
