"""A program written against a release keeps working. Never edit a release's list to make this pass."""

from pathlib import Path

import pytest

from formats.interface import REQUIRES, facts


@pytest.fixture(scope="module")
def today():
    return set(facts())


@pytest.fixture(params=sorted(Path(__file__).parent.glob("interface-*.txt")), ids=lambda file: file.stem)
def released(request):
    return set(request.param.read_text().splitlines())


def test_nothing_that_was_released_has_gone(released, today):
    gone = [fact for fact in sorted(released - today) if REQUIRES not in fact]
    assert not gone, "\n".join(gone)


def test_nothing_that_was_released_requires_a_new_argument(released, today):
    demands = [fact.partition(REQUIRES) for fact in sorted(today - released) if REQUIRES in fact]
    new = ["".join(demand) for demand in demands if demand[0] in released]
    assert not new, "\n".join(new)
