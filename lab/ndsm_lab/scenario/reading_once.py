"""Spares a command that draws many fleets from the same files all readings but the first."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path

from ndsm_data.dataset import Dataset, read_dataset
from ndsm_data.options import ReadOptions

_read: ContextVar[dict[str, Dataset]] = ContextVar("read")


@contextmanager
def reading_once() -> Iterator[None]:
    token = _read.set({})
    try:
        yield
    finally:
        _read.reset(token)


def dataset_of(sources: Sequence[str], options: ReadOptions, base: Path) -> Dataset:
    read, key = _read.get({}), repr((sources, options, base))
    if key in read:
        return replace(read[key], warnings=[])
    return read.setdefault(key, read_dataset(sources, options, base))
