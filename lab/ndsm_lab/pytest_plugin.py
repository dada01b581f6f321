"""The pytest plugin. pytest imports it in every project, so it loads nothing until a test asks."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from ndsm_lab.testing.live_grid import LiveGrid


@pytest.fixture
def ndsm_grid(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., "LiveGrid"]]:
    """`ndsm_grid(scenario, yours="a-0")` starts a real grid, and leaves that meter to the test."""
    from ndsm_lab.testing.live_grid import LiveGrid

    with ExitStack() as grids:

        def start(scenario: Any = None, *, yours: Any = (), engine: Any = None) -> LiveGrid:
            grid = LiveGrid(scenario, yours, engine, tmp_path_factory.mktemp("ndsm"))
            grids.callback(grid.close)
            return grid

        yield start
