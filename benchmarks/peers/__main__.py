"""`python -m benchmarks.peers NAME PROBLEM ANSWER` runs one peer. `benchmarks.compare` calls it."""

import importlib
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.peers import PEERS
from benchmarks.peers.problem import Problem

if __name__ == "__main__":
    name, source, answer = sys.argv[1:]
    peer, problem = importlib.import_module(f"benchmarks.peers.{PEERS[name]}"), Problem.load(Path(source))
    started = time.process_time()
    bounds = peer.forecast(problem, name)  # [series × test day, quantile]
    np.savez(answer, bounds=bounds, cpu_seconds=time.process_time() - started)
