"""The same exchange in mosaik, set up for speed.

The utility runs inside mosaik's own process, so a message crosses one socket where ours crosses two. Each
meter process is one entity, and yesterday's price travels with today's recommendation.
"""

from pathlib import Path
from time import perf_counter
from typing import Any, Literal

import mosaik
import mosaik_api_v3

from benchmarks.exchange import Fleet, Message
from benchmarks.product import rate_of

Form = Literal["lone", "lean", "full", "packed", "days as lists", "packed days"]


class Utility(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        model = {"public": True, "params": [], "attrs": ["asked", "action"]}
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {"Port": model}})

    def init(self, sid: str, time_resolution: float = 1, **given: Any) -> Any:
        self._fleet, self._form, self._settled_at = given["fleet"], given["form"], given["settled_at"]
        return self.meta

    def create(self, num: int, model: str) -> list[dict[str, str]]:
        self._ports = num
        return [{"eid": str(port), "type": model} for port in range(num)]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        if time:
            actions = [action for port in inputs.values() for action in port["action"].values()]
            if [action["day"] for action in actions] != [time - 1] * self._ports:
                raise SystemExit("mosaik opened a day without all of the last one's actions.")
            self._settled_at.append(perf_counter())
        self._day = time
        return time + 1

    def get_data(self, outputs: Any) -> Any:
        price = self._fleet.price(self._day - 1)
        return {port: {"asked": [price, self._asked(int(port))]} for port in outputs}

    def _asked(self, port: int) -> Message:
        if self._form == "lone":
            return self._fleet.recommendation(self._day, port)
        part = slice(port, None, self._ports)
        if self._form == "packed":
            return self._fleet.packed(self._day, part)
        if self._form in ("days as lists", "packed days"):
            return self._fleet.event(self._day, part, self._form == "days as lists")
        return self._fleet.batch(self._day, part, self._form == "lean")


def exchange(form: Form, meters: int, processes: int, days: int) -> float:
    """Meter-days a second."""
    settled_at: list[float] = []
    simulators: Any = {
        "Utility": {"python": f"{__name__}:Utility"},
        "Meters": {
            "cmd": "%(python)s -m benchmarks.mosaik_meters --log-level error %(addr)s",
            "cwd": str(Path(__file__).parent.parent),
        },
    }
    quiet = {"skip_greetings": True, "configure_logging": False}
    with mosaik.World(simulators, {"addr": ("127.0.0.1", 0)}, cache=False, **quiet) as world:
        utility = world.start("Utility", fleet=Fleet(meters), form=form, settled_at=settled_at)
        for port in utility.Port.create(processes):
            host = world.start("Meters").Meters()
            world.connect(port, host, "asked")
            world.connect(host, port, "action", time_shifted=True, initial_data={"action": None})
        world.run(until=days + 1, print_progress=False)
    return rate_of(meters, settled_at)
