"""Regular delimited text, cut and read as whole arrays. Only a column's distinct cells become objects."""

import re
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ndsm_data import limits
from ndsm_data.numbers import GAPS
from ndsm_data.series import Floats, Ints, Mask

Cells = NDArray[np.bytes_]
_LONGEST = 256
_MASKS = np.array([256**count - 1 for count in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def cut(block: bytes, separator: str, width: int, widest: int, wanted: list[Any]) -> tuple[Mask, Any] | None:
    """Which lines are filled, and their cells for each of `wanted`: a column, or a list of them."""
    block = b"".join([b"\n", block, b" " * (_LONGEST + 8)])
    letters = np.frombuffer(block, np.uint8)[: -_LONGEST - 8]
    filled = np.ones(np.count_nonzero(line_ends := letters == ord("\n")) - 1, bool)
    # numpy searches several times faster where under a tenth of an array is true.
    sparse = np.zeros(max(len(letters), 11 * min(width * len(filled), len(letters))), bool)
    cuts = np.logical_or(line_ends, letters == ord(separator), out=sparse[: len(letters)])
    if b'"' in block:
        cuts &= ~np.logical_xor.accumulate(letters == ord('"'))
    places = np.flatnonzero(sparse)
    before, ends = places[:-1], places[1:]
    if len(ends) != width * len(filled):
        last = np.flatnonzero(letters[ends] == ord("\n"))
        if len(last) != len(filled):
            return None
        filled = np.diff(ends[last], prepend=0) > 1 + (letters[ends[last] - 1] == ord("\r"))
        before, ends = np.delete(before, last[~filled]), np.delete(ends, last[~filled])
    last, rows = ends[width - 1 :: width], np.count_nonzero(filled)
    if b"\0" in block or not 0 < len(ends) == width * rows or (letters.take(last) != ord("\n")).any():
        return None
    if b"\r" in block:
        ends = ends - (letters[ends - 1] == ord("\r"))
        if (letters[np.flatnonzero(letters == ord("\r")) + 1] != ord("\n")).any():
            return None
    before, ends = before.reshape(-1, width), ends.reshape(-1, width)
    found = [_cells(block, before[:, columns], ends[:, columns]) for columns in wanted]
    overfull = (ends[:, widest:] > before[:, widest:] + 1).any()
    return None if overfull or any(it is None for it in found) else (filled, found)


def _cells(block: bytes, before: Ints, ends: Ints) -> Cells | None:
    spans = (ends - before).ravel()
    shortest, longest = int(spans.min(initial=_LONGEST)) - 1, int(spans.max(initial=2)) - 1
    if (size := 8 * -(-longest // 8)) > _LONGEST:
        return None
    windows: Any = np.ndarray(len(block) - size, f"V{size}", block, offset=1, strides=(1,))
    words = windows[before].ravel().view("<u8").reshape(-1, size // 8)
    for n in range(shortest // 8, size // 8):
        words[:, n] &= _MASKS.take((spans if shortest < longest else longest + 1) - (8 * n + 1), mode="clip")
    return np.reshape(words.view(f"S{size}"), before.shape)


def distinct(cells: Cells) -> tuple[Ints, Cells]:
    """Which of the distinct cells each one is. Cells are compared eight bytes at a time."""
    words = cells.ravel().view("<u8").reshape(cells.size, -1)
    # Ids and stamps mostly repeat the row above, or that of the last household or time.
    lag = 1 + max(words[1:20_000].tobytes().find(words[0].tobytes()), 0) // cells.itemsize
    new = np.ones((len(words) // lag + 1, lag), bool)
    new.ravel()[lag : len(words)] = reduce(np.logical_or, (it[lag:] != it[:-lag] for it in words.T))
    if np.count_nonzero(new) > new.size / 10:
        return _distinct(words)
    codes, firsts = np.empty(new.size, np.intp), np.flatnonzero(new.ravel()[: len(words)])
    codes[firsts], found = _distinct(words[firsts])
    column, row = np.divmod(changes := np.flatnonzero(new.T), len(new))
    codes = codes[row * lag + column].repeat(np.diff(changes, append=new.size))
    return codes.reshape(lag, -1).T.ravel()[: len(words)], found


def _distinct(words: NDArray[np.uint64]) -> tuple[Ints, Cells]:
    key = reduce(lambda key, word: (key ^ key >> np.uint64(29)) * _MIXER + word, words.T)
    codes, found = pd.factorize(key, size_hint=16_384)
    if words.shape[1] > 1:
        examples = np.empty(len(found), np.int64)
        examples[codes] = np.arange(len(codes))
        if ((found := words[examples]).take(codes, axis=0) != words).any():  # two cells share a key
            codes, found = np.arange(len(codes)), words
    return codes, found.view(f"S{8 * words.shape[1]}").ravel()


def texts(cells: Cells) -> list[str]:
    found = [cell.decode().lstrip(" ") for cell in cells.tolist()]
    return [re.sub(r'"("?)', r"\1", cell[1:]) if cell[:1] == '"' else cell for cell in found]


def numbers(cells: Cells, mark: str | None) -> Floats:
    """NaN for a gap, and infinite for anything but a plain number."""
    respelled = np.full(256, ord("x"), np.uint8)
    respelled[list(b"0123456789eE+- \0")] = list(b"0123456789ee+- \0")
    respelled[list(f'"{mark or ""}'.encode())] = list(b" ."[: 1 + bool(mark)])
    letters = respelled[cells.view(np.uint8).reshape(len(cells), -1)]
    plain = (letters != ord("x")).all(axis=1) & ((letters >= ord("0")) & (letters <= ord("9"))).any(axis=1)
    values = np.full(len(cells), np.inf)
    values[~plain] = [np.nan if text.strip() in GAPS else np.inf for text in texts(cells[~plain])]
    with suppress(ValueError):
        values[plain] = letters[plain].view(cells.dtype).ravel().astype(np.float64)
    return np.where(np.abs(values) >= limits.VALUE, np.inf, values)
