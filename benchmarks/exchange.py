"""The messages of one day, as plain dicts, for the peers. Nothing here plans, decides, checks or records."""

import random
import struct
from base64 import b64encode
from functools import cache
from typing import Any

from ndsm.energy import pack

Message = dict[str, Any]

_RUN = {"version": 1, "run": "5f2a5f2a5f2a"}
# As in the product's runs on the synthetic homes: the part of a fleet that has a share, and so an index.
_WITH_A_SHARE = 0.2


class Fleet:
    """Ids and numbers are as long as the product's, since their digits are most of JSON's work."""

    def __init__(self, meters: int) -> None:
        draws = random.Random(1)
        self.ids = [f"home{number % 200:03}-{number // 200:02}" for number in range(meters)]
        self.loads = [[draws.uniform(0.1, 1) for _ in range(24)] for _ in self.ids]
        self.index = [draws.random() if draws.random() < _WITH_A_SHARE else 0.0 for _ in self.ids]
        self.shift = [index > 0.4 for index in self.index]
        self._packed: dict[int, Message] = {}

    def recommendation(self, day: int, meter: int) -> Message:
        own = {"shift": self.shift[meter], "load_kwh": self.loads[meter], "index": self.index[meter]}
        return {**_RUN, "day": day, "round": 0, "revision": 0, **own}

    def batch(self, day: int, part: slice, lean: bool) -> Message:
        """A `lean` batch is a concentrator's: it leaves the loads out."""
        batch = {"meters": self.ids[part], "shift": self.shift[part], "index": self.index[part]}
        loads = {} if lean else {"load_kwh": self.loads[part]}
        return {**_RUN, "day": day, "round": 0, "revision": 0, **batch, **loads}

    def packed(self, day: int, part: slice) -> Message:
        """A packed batch of protocol 1. Unlike the product, the peer packs it only once."""
        if part.start not in self._packed:
            ids, index = self.ids[part], self.index[part]
            self._packed[part.start] = {
                "ids": " ".join(ids),
                "shift": [place for place, asked in enumerate(self.shift[part]) if asked],
                "index": b64encode(struct.pack(f"<{len(index)}d", *index)).decode(),
            }
        return {**_RUN, "day": day, "round": 0, "revision": 0, "packed": self._packed[part.start]}

    def event(self, day: int, part: slice, lists: bool) -> Message:
        """A batch of protocol 2, which each meter answers with its day: packed, or as `lists`."""
        return {
            **_RUN,
            "day": day,
            "round": 0,
            "ids": self.packed(day, part)["packed"]["ids"],
            "lists": lists,
        }

    def price(self, day: int) -> Message:
        loads = {"load_kwh": self.loads[0], "desired_kwh": self.loads[0], "threshold_kwh": self.loads[0][0]}
        counts = {"asked": 1, "deviated": 0, "silent": 0}
        return {**_RUN, "day": day, "state": "cooperating", "price_per_kwh": [0.1] * 24, **loads, **counts}


def answer(asked: Message) -> Message:
    """Everyone follows."""
    action = {**_RUN, "day": asked["day"], "round": asked["round"]}
    if "packed" in asked:
        return action | {"packed": {"ids": asked["packed"]["ids"], "others": []}}
    if "ids" in asked:
        return action | {"ids": asked["ids"]} | _days(asked["ids"].count(" ") + 1, asked["lists"])
    if "meters" not in asked:
        return action | {"load_kwh": asked["load_kwh"]}
    if "load_kwh" in asked:
        return action | {"meters": asked["meters"], "load_kwh": asked["load_kwh"]}
    return action | {"meters": asked["meters"]}


@cache
def _days(meters: int, lists: bool) -> Message:
    """In whole watt-hours, as recorded days are."""
    loads = [[round(kwh, 3) for kwh in load] for load in Fleet(meters).loads]
    return {"load_kwh": loads} if lists else {"load_mwh": "".join(map(pack, loads))}
