"""WordNet's definitions, and their embeddings by the model all-MiniLM-L6-v2."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

MODEL = "Xenova/all-MiniLM-L6-v2"
DIMENSION = 384
MAX_TOKENS = 64
SENTENCES_AT_A_TIME = 64


def glosses(wordnet: Path) -> list[str]:
    """Each definition once, without its example sentences, in a fixed random order."""
    found = set()
    for path in wordnet.glob("data.*"):
        for line in path.read_text(encoding="utf-8").splitlines():
            synset, bar, gloss = line.partition("|")
            # The lines of the licence are indented.
            if bar and not synset.startswith(" "):
                found.add(gloss.partition('; "')[0].strip())
    ordered = sorted(found)
    return [ordered[place] for place in np.random.default_rng(0).permutation(len(ordered))]


def embed(sentences: list[str]) -> NDArray[np.float32]:
    """The mean of each sentence's token vectors, at unit length. It takes some minutes."""
    # Only a first run needs these, and they are slow to import.
    from huggingface_hub import hf_hub_download
    from onnxruntime import InferenceSession
    from tokenizers import Tokenizer

    session = InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(MAX_TOKENS)
    tokens = [encoding.ids for encoding in tokenizer.encode_batch(sentences)]
    lengths = np.array([len(ids) for ids in tokens])

    means = np.empty((len(sentences), DIMENSION), np.float32)
    # Sentences of one length need no padding.
    for length in np.unique(lengths):
        places = np.flatnonzero(lengths == length)
        for batch in np.array_split(places, -(-len(places) // SENTENCES_AT_A_TIME)):
            ids = np.array([tokens[place] for place in batch], np.int64)
            inputs = {
                "input_ids": ids,
                "attention_mask": np.ones_like(ids),
                "token_type_ids": np.zeros_like(ids),
            }
            means[batch] = session.run(None, inputs)[0].mean(axis=1)
    means /= np.linalg.norm(means, axis=1, keepdims=True)
    return means
