"""The quick way through regular text gives the cells that the csv module does."""

import csv

import numpy as np
import pytest

from ndsm_data import cells


@pytest.mark.parametrize("seed", range(40))
def test_each_cell_is_its_distinct_one_whatever_repeats(seed):
    random = np.random.default_rng(seed)
    period, size = random.choice([1, 2, 7, 48]), random.choice([8, 16, 24])
    texts = np.array([str(n).zfill(random.integers(1, size + 1)) for n in range(60)], f"S{size}")
    column = np.resize(random.choice(texts, period), random.choice([1, 2, 999, 3000]))
    changed = random.random(len(column)) < random.choice([0, 0.01, 0.5])
    column[changed] = random.choice(texts, changed.sum())
    column = np.delete(column, random.integers(len(column), size=len(column) // 1000))
    codes, found = cells.distinct(column)
    assert found[codes].tolist() == column.tolist()
    assert found.tolist() == list(dict.fromkeys(column.tolist()))


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("seed", range(10))
def test_lines_are_cut_as_csv_cuts_them(seed, ending):
    random = np.random.default_rng(seed)
    texts = ["", "0.25", '"a,b"', " é", "2024-01-01 00:30:00", '"say ""so"""', "12345678"]
    lines = [",".join(random.choice(texts, 3)) * (random.random() > 0.1) for _ in range(50)]
    filled, (values, first) = cells.cut("".join(it + ending for it in lines).encode(), ",", 3, 3, [[2, 1], 0])
    assert filled.tolist() == list(map(bool, lines))
    rows = zip(*map(cells.texts, (first, values[:, 1], values[:, 0])), strict=True)
    assert list(map(list, rows)) == list(csv.reader(filter(None, lines), skipinitialspace=True))


@pytest.mark.parametrize("block", [b"1,2\n1,2,3,4\n", b"1,2,x\n", b"1," + b"2" * 257 + b",\n", b"1,2\r3,\n"])
def test_what_is_not_regular_is_left_to_the_slow_way(block):
    assert cells.cut(block, ",", 3, 2, [[1], 0]) is None
