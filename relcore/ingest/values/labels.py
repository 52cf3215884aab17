"""Reading labels, such as sites, serial numbers and types of event, as dictionary arrays."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.ingest.cell_types import Role
from relcore.ingest.faults import Refuse
from relcore.ingest.formats import cells
from relcore.samples.arrays import Array, Ints
from relcore.samples.records import natural_order

MOST_PADDED_NAMED = 5
MANY_NAMES = 10_000
"""A column with more distinct cells than this is turned into Python's strings only on demand."""

_UNKNOWN_WORD = "?"


def parse_labels(column: pa.Array) -> tuple[pa.DictionaryArray, list[str]]:
    """Return a column's labels without padding, and the first few that had several spellings."""
    codes, spellings = cells.factorise(column)
    names = pc.utf8_trim_whitespace(spellings)
    if not cells.is_ascii(names):
        # A Mac writes é as two characters.
        composed = [unicodedata.normalize("NFC", name) for name in names.to_pylist()]
        names = pa.array(composed, pa.string())
    if names.equals(spellings):
        codes = codes.astype(np.int32, copy=False)
        return pa.DictionaryArray.from_arrays(codes, names, safe=False), []
    merged = names.dictionary_encode()
    new_codes = merged.indices.to_numpy()
    labels = pa.DictionaryArray.from_arrays(new_codes[codes], merged.dictionary, safe=False)
    spelt_twice = np.flatnonzero(np.bincount(new_codes) > 1)[:MOST_PADDED_NAMED]
    padded = merged.dictionary.take(spelt_twice).to_pylist()
    return labels, [name for name in padded if name]


def measured_labels(column: pa.Array) -> pa.DictionaryArray | None:
    """Return a long column of floats with those floats as its names, and None for any other.

    To spell out a million of them and read them back would take longer than a regression on them.
    """
    if not pa.types.is_float64(column.type) or column.null_count or len(column) <= MANY_NAMES:
        return None
    if np.diff(np.sort(column.to_numpy())).all():
        return pa.DictionaryArray.from_arrays(np.arange(len(column), dtype=np.int32), column)
    labels = pc.dictionary_encode(column)
    return labels if len(labels.dictionary) > MANY_NAMES else None


def checked_labels(
    labels: pa.DictionaryArray, role: Role, refuse: Refuse, setting: str | None = None
) -> pa.DictionaryArray:
    """Refuse the labels that a role does not allow, and replace its known words by meanings.

    `setting` is where the user can add words, if there is such a place.
    """
    codes = labels.indices.to_numpy()
    if not role.may_be_empty:
        is_empty = cells.as_mask(pc.equal(labels.dictionary, ""))
        refuse(is_empty[codes], "gives no name", "Fill it in.")
    if role.words is None:
        return labels
    meanings = [role.meaning(name) for name in labels.dictionary.to_pylist()]
    is_unknown = np.array([meaning is None for meaning in meanings], bool)
    choices = " or ".join(word for word in role.vocabulary if word)
    cure = f"Add it to {setting}, under {choices}." if setting else f"Write {choices}."
    refuse(is_unknown[codes], "is not a known word", cure)
    names = [_UNKNOWN_WORD if meaning is None else meaning for meaning in meanings]
    # Several words may have one meaning, so the dictionary has to be made again.
    renamed = pa.DictionaryArray.from_arrays(labels.indices, pa.array(names, pa.string()))
    merged, _ = parse_labels(renamed)
    return merged


def word_indices(labels: pa.DictionaryArray, role: Role) -> Array:
    """Return each label's index in the role's vocabulary, or -1 if it is not there."""
    vocabulary = role.vocabulary
    indices = [
        vocabulary.index(name) if name in vocabulary else -1
        for name in labels.dictionary.to_pylist()
    ]
    return np.array(indices, float)[labels.indices.to_numpy()]


def take_labels(labels: pa.DictionaryArray, rows: Ints) -> pa.DictionaryArray:
    """Return the labels of these rows, dropping the names that only other rows had."""
    used, codes = np.unique(labels.indices.to_numpy()[rows], return_inverse=True)
    names = labels.dictionary.take(used)
    return pa.DictionaryArray.from_arrays(codes.astype(np.int32), names, safe=False)


def as_one_array(labels: pa.ChunkedArray) -> pa.DictionaryArray:
    """Return a label column whose batches each have their own names as one array."""
    if labels.num_chunks == 1:
        return labels.chunk(0)
    dictionaries = [chunk.dictionary for chunk in labels.chunks]
    names = pa.chunked_array(dictionaries, labels.type.value_type).unique()
    if len(names) > MANY_NAMES or labels.null_count or not pa.types.is_string(names.type):
        return labels.unify_dictionaries().combine_chunks()
    # Codes in the natural order of the names can serve as the groups' numbers, with no copy.
    names = names.take(pa.array(natural_order(names.to_pylist()), pa.int32()))
    codes = np.empty(len(labels), np.int32)
    start = 0
    for chunk in labels.chunks:
        code_of = pc.index_in(chunk.dictionary, names).to_numpy()
        codes[start : start + len(chunk)] = code_of[chunk.indices.to_numpy()]
        start += len(chunk)
    return pa.DictionaryArray.from_arrays(codes, names, safe=False)
