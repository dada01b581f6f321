"""A utility and lone meters whose every message the test carries, or loses, itself."""

from collections import deque

from ndsm.wire import Envelope, encode
from ndsm_lab.hosting.placement import divide, hosts
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_utility.ledger import Ledger
from ndsm_utility.utility import Utility


class Bench:
    def __init__(self, scenario, path):
        self.fleet, self.folder = resolve(scenario), RunFolder(path)
        self.folder.claim(self.fleet)
        self.now, self.ledger = 0.0, None
        self.meters = {name: self.new_meter(name) for name in self.fleet.ids}
        #: Messages on their way, each with its receiver's name. None is the utility.
        self.flying = deque()
        self.published = []
        self.start_utility()

    def new_meter(self, name):
        (host,) = hosts(self.fleet, list(divide("process", [name])))
        return host.clients()[0]

    def start_utility(self):
        self.close()
        self.ledger = Ledger.write(self.folder.ledger, self.fleet.settings({}), durable=False)
        self.utility = Utility(self.ledger)
        self.post(self.utility.connected(self.now))

    def close(self):
        if self.ledger:
            self.ledger.close()

    def post(self, envelopes):
        for topic, body, _ in envelopes:
            self.published.append((topic, body))
            sent = Envelope(topic, encode(body))
            self.flying += [
                (name, sent) for name, meter in self.meters.items() if topic in meter.subscriptions
            ]
            if topic.endswith(("/enrolment", "/offer", "/action", "/echo")):
                self.flying.append((None, sent))

    def deliver(self, receiver, envelope):
        self.post((self.meters[receiver] if receiver else self.utility).receive(envelope, self.now))

    def tick(self):
        self.now = max(self.now, self.utility.wake_at)
        self.post(self.utility.tick(self.now))

    def run(self, until=lambda: False, lose=lambda receiver, envelope: False):
        while not (until() or self.utility.finished):
            if not self.flying:
                self.tick()
            elif not lose(*(message := self.flying.popleft())):
                self.deliver(*message)

    def sent(self, topic):
        return [body for where, body in self.published if where == topic]
