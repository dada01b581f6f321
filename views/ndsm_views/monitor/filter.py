"""The filter: words that a topic, a message or a household must all match."""

import re
from collections.abc import Callable, Iterable
from fnmatch import translate

from ndsm import topics
from ndsm_views.monitor.events import SeenMessage

STATES = ("online", "offline", "asked", "waiting", "deviated", "silent")
_MALFORMED = "malformed"
_SYNONYMS = {"deviating": "deviated"}
_KINDS = frozenset((*topics.WRITTEN_BY_METER, *topics.READ_BY_METER))


class Filter:
    def __init__(self, text: str, grid: str) -> None:
        self.text = text
        words = [_SYNONYMS.get(word, word) for word in text.lower().split()]
        self.states = [word for word in words if word in STATES]
        self.only_malformed = _MALFORMED in words
        root = topics.root(grid).lower()
        self._tests = [_test(word, root) for word in words if word not in (*STATES, _MALFORMED)]

    def admits_topic(self, topic: str) -> bool:
        return all(test(topic.lower()) for test in self._tests)

    def admitted_meters(self, names: Iterable[str], kinds: Iterable[str] = _KINDS) -> set[str]:
        """Those that match on a topic of their own, of one of these kinds."""
        admitted: set[str] = set()
        rest = set(names)
        for kind in kinds:
            matching = {name: f"meter/{name}/{kind}".lower() for name in rest}
            for test in self._tests:
                matching = {name: topic for name, topic in matching.items() if test(topic)}
            admitted.update(matching)
            rest.difference_update(matching)
        return admitted

    def admits(self, seen: SeenMessage) -> bool:
        """A batch also matches where one of its meters would, on a topic of its own."""
        if self.only_malformed and seen.message is not None:
            return False
        kind = seen.topic.rpartition("/")[2]
        return self.admits_topic(seen.topic) or bool(self.admitted_meters(seen.batched_meters(), [kind]))


def _test(word: str, root: str) -> Callable[[str], object]:
    word = re.sub(r"^ndsm/\+/|^ndsm/(?=#)", "", word.removeprefix(root))
    levels = word.split("/")
    if "+" in levels or levels[-1] == "#":
        pattern = "/".join("[^/]*" if level == "+" else re.escape(level) for level in levels)
        return re.compile(re.sub(r"(/|^)\\#$", r"(\1.*)?", pattern), re.DOTALL).fullmatch
    if any(char in word for char in "*?["):
        glob = re.compile(translate(word)).match
        return lambda topic: glob(topic) or any(map(glob, topic.split("/")))
    return lambda topic: word in topic
