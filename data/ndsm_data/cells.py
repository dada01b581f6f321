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

LONGEST = 256
_MASKS = np.array([256**count - 1 for count in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def bounds(block: bytes, separator: str, width: int) -> tuple[Ints, Ints, Mask] | None:
    """The places just before and after the cells, as (columns, rows), and which lines are filled."""
    letters = np.frombuffer(block, np.uint8)
    cuts = letters == ord("\n")
    filled = np.ones(np.count_nonzero(cuts), bool)
    cuts |= letters == ord(separator)
    if b'"' in block:
        cuts &= ~np.logical_xor.accumulate(letters == ord('"'))
    ends = np.flatnonzero(cuts)
    before = np.concatenate([[-1], ends[:-1]])
    if len(ends) != width * len(filled):
        last = np.flatnonzero(letters[ends] == ord("\n"))
        if len(last) != len(filled):
            return None
        filled = np.diff(ends[last], prepend=-1) > 1 + (letters[ends[last] - 1] == ord("\r"))
        before, ends = np.delete(before, last[~filled]), np.delete(ends, last[~filled])
    last = ends[width - 1 :: width]
    if b"\0" in block or not 0 < len(ends) == width * filled.sum() or (letters[last] != ord("\n")).any():
        return None
    if b"\r" in block:
        last -= letters[last - 1] == ord("\r")
        if (letters[np.flatnonzero(letters == ord("\r")) + 1] != ord("\n")).any():
            return None
    return before.reshape(-1, width).T, ends.reshape(-1, width).T, filled


def distinct(padded: bytes, before: Ints, ends: Ints) -> tuple[Ints, NDArray[np.bytes_]]:
    """Which of the distinct cells each one is. Cells are compared eight bytes at a time."""
    starts = (before + 1).ravel()
    lengths = ends.ravel() - starts
    shortest, longest = int(lengths.min()), int(lengths.max())
    if longest > LONGEST:
        raise OverflowError
    size = 8 * max(-(-longest // 8), 1)
    windows: Any = np.ndarray(len(padded) - size, f"V{size}", padded, strides=(1,))
    parts = list(windows[starts].view("<u8").reshape(len(starts), -1).T)
    for n in range(shortest // 8, len(parts)):
        parts[n] &= _MASKS.take((lengths if shortest < longest else longest) - 8 * n, mode="clip")
    key = reduce(lambda key, part: (key ^ key >> np.uint64(29)) * _MIXER + part, parts)
    if np.count_nonzero(key[1:200] != key[:199][: len(key) - 1]) < 20:  # in runs, as ids mostly are
        firsts = np.flatnonzero(np.r_[True, key[1:] != key[:-1]])
        codes, keys = pd.factorize(key[firsts])
        codes = codes.repeat(np.diff(firsts, append=len(key)))
    else:
        codes, keys = pd.factorize(key, size_hint=4_096)
    examples = np.empty(len(keys), np.int64)
    examples[codes] = np.arange(len(codes))
    if any((part[examples].take(codes) != part).any() for part in parts[:-1]):  # two cells share a key
        codes = examples = np.arange(len(codes))
    return codes, np.stack([part[examples] for part in parts], axis=1).view(f"S{8 * len(parts)}").ravel()


def texts(cells: NDArray[np.bytes_]) -> list[str]:
    found = [cell.decode().lstrip(" ") for cell in cells.tolist()]
    return [re.sub(r'"("?)', r"\1", cell[1:]) if cell[:1] == '"' else cell for cell in found]


def numbers(cells: NDArray[np.bytes_], mark: str | None) -> Floats:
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
