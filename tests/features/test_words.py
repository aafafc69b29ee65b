import hashlib
import json

from pipeline.features.words import _pretrained


def test_the_vectors_and_tokens_are_those_that_stored_models_were_trained_with():
    """A model looks up each product's name as it forecasts, so another `wordllama` could change its forecasts."""
    tokenizer, vectors = _pretrained()
    vocabulary = json.dumps(tokenizer.get_vocab(), sort_keys=True).encode()
    assert hashlib.sha256(vectors.tobytes() + vocabulary).hexdigest()[:16] == "3568b13519d22ac9"
    assert tokenizer.encode("laugenbrötchen 2x 食パン", add_special_tokens=False).ids == [
        425,
        10214,
        1182,
        9618,
        2724,
        29871,
        29906,
        29916,
        29871,
        31855,
        30715,
        30203,
    ]
