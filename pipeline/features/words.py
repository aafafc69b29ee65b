"""Pretrained word vectors for product names and categories, read offline from the `wordllama` package."""

from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

# The vectors are trained so that a prefix stands on its own.
DIMENSIONS = 64


@lru_cache(maxsize=100_000)
def word_vector(text: str) -> np.ndarray:
    """The unit-length mean of the text's token vectors, or zeros where it has no letters, as in a numeric id."""
    if not any(character.isalpha() for character in text):
        return np.zeros(DIMENSIONS, np.float32)
    tokenizer, vectors = _pretrained()
    tokens = tokenizer.encode(text.casefold().replace("_", " "), add_special_tokens=False).ids
    mean = vectors[tokens].astype(np.float32).mean(axis=0)
    return mean / np.linalg.norm(mean)


@cache
def _pretrained() -> tuple[Any, np.ndarray]:
    from safetensors.numpy import load_file
    from tokenizers import Tokenizer

    # Importing the package would reconfigure the root logger, and its own loader looks for files on a hub.
    package = find_spec("wordllama")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("Word vectors need the wordllama package.")
    folder = Path(package.origin).parent
    tokenizer = Tokenizer.from_file(str(folder / "tokenizers" / "l2_supercat_tokenizer_config.json"))
    vectors = load_file(folder / "weights" / "l2_supercat_256.safetensors")["embedding.weight"]
    return tokenizer, vectors[:, :DIMENSIONS].copy()
