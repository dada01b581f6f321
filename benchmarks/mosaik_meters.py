"""A mosaik simulator, in a process of its own, that answers one meter's recommendation or one batch."""

from typing import Any

import mosaik_api_v3

from benchmarks.exchange import answer


class Meters(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        model = {"public": True, "params": [], "attrs": ["asked", "action"]}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Meters": model}})

    def create(self, num: int, model: str) -> list[dict[str, str]]:
        return [{"eid": "meters", "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        ((_price, recommendation),) = inputs["meters"]["asked"].values()
        self._action = answer(recommendation)
        return time + 1

    def get_data(self, outputs: Any) -> Any:
        return {"meters": {"action": self._action}}


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Meters(), configure_logging=False)
