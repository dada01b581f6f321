"""Regular delimited text, cut and read as whole arrays. Only a column's distinct cells become objects."""

import re
from contextlib import suppress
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
    """The cells' starts and lengths, as (columns, rows), and which lines are filled, if regular."""
    letters = np.frombuffer(block, np.uint8)
    cuts = (letters == ord(separator)) | (letters == ord("\n"))
    if quoted := b'"' in block:
        cuts &= ~np.logical_xor.accumulate(letters == ord('"'))
    ends = np.flatnonzero(cuts)
    last = letters[ends] == ord("\n")
    starts = np.r_[0, ends[:-1] + 1]
    if b"\0" in block or not len(ends) or (quoted and last.sum() != block.count(b"\n")):
        return None
    if b"\r" in block:
        ends[last] -= (returns := letters[ends[last] - 1] == ord("\r"))
        if returns.sum() != block.count(b"\r"):
            return None
    lengths = ends - starts
    empty = last & np.r_[True, last[:-1]] & (lengths == 0)
    filled = ~empty[last]
    if not filled.all():
        starts, lengths, last = starts[~empty], lengths[~empty], last[~empty]
    if not len(last) or len(last) != width * filled.sum() or not last[width - 1 :: width].all():
        return None
    return starts.reshape(-1, width).T, lengths.reshape(-1, width).T, filled


def distinct(padded: bytes, starts: Ints, lengths: Ints) -> tuple[Ints, NDArray[np.bytes_]]:
    """Which of the distinct cells each one is. Cells are compared eight bytes at a time."""
    eights: Any = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    starts, lengths, parts = starts.ravel(), lengths.ravel(), []
    key: Any = None
    for done in range(0, max(int(lengths.max()), 1), 8):
        parts.append(eights[done:][starts] & _MASKS.take(lengths - done, mode="clip"))
        key = (key ^ key >> np.uint64(29)) * _MIXER + parts[-1] if done else parts[0]
    codes, keys = pd.factorize(key, size_hint=4_096)
    examples = np.empty(len(keys), np.int64)
    examples[codes] = np.arange(len(codes))
    if any((part[examples][codes] != part).any() for part in parts[:-1]):  # two cells share a key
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
