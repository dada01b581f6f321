"""The utility's Prometheus metrics. No label names a household, so they do not grow with the fleet."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from ndsm.errors import InputError
from ndsm.messages import Daily, Price, State
from ndsm.messages2 import Price2
from ndsm.wire import MODELS, Envelope
from ndsm_utility.background import Background
from ndsm_utility.ledger import Ledger
from ndsm_utility.utility import Utility

_ADDRESS = re.compile(r"(?:(?:\[(?P<six>[^\]\s]+)\]|(?P<host>[^:\s/\[\]]*)):)?(?P<port>[0-9]{1,5})")
_KINDS = {topic.rpartition("/")[2] for topic in MODELS}
_DAY_SECONDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)

log = logging.getLogger(__name__)


@contextmanager
def serving(address: str) -> Iterator[CollectorRegistry]:
    """Serve whatever is added to the registry, from another thread."""
    parts = _ADDRESS.fullmatch(address.strip())
    if not parts or int(parts["port"]) > 65535:
        raise InputError(f"--metrics {address!r} is not an address. Write PORT or HOST:PORT, such as 9464.")
    host, port = parts["six"] or parts["host"] or "127.0.0.1", int(parts["port"])
    shown = f"[{host}]" if ":" in host else host
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    try:
        server, _ = start_http_server(port, host, registry)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "not a host name"
        raise InputError(
            f"Cannot serve metrics on {shown}:{port}: {cause}. "
            "Give --metrics a free port, and no host or an address of this machine."
        ) from None
    # A scraper that hangs up would otherwise put a traceback on standard error.
    server.handle_error = lambda *_: log.debug("A scrape failed.", exc_info=True)  # type: ignore[method-assign]
    log.info("Metrics: http://%s:%d/metrics", shown, server.server_port)
    try:
        yield registry
    finally:
        server.shutdown()
        server.server_close()


class MeasuredUtility(Utility):
    """Totals over days come from the ledger, so they cover the whole run through any restart."""

    def __init__(
        self, ledger: Ledger, registry: CollectorRegistry, background: Background | None = None
    ) -> None:
        super().__init__(ledger, background)
        self._price_on, self._planned_days = ledger.price, ledger.settings.days
        # N-DSM pays nobody, which spares reading its days back.
        self._paid_days = None if ledger.settings.mechanism.kind == "ndsm" else ledger.days
        self._paid = 0.0
        self._received: Counter[str] = Counter()
        self._published: Counter[str] = Counter()
        self._linked = False
        self._opened_at: float | None = None
        # Replaced whole, so that a scrape never sees half of a day.
        self._settled: tuple[Price | None, Counter[str]] = (None, Counter())
        self._count_days()
        self._durations = Histogram(
            "ndsm_day_duration_seconds",
            "From a day's first recommendation to its settlement.",
            buckets=_DAY_SECONDS,
            registry=registry,
        )
        registry.register(self)

    def connected(self, now: float) -> Iterable[Envelope]:
        self._linked = True
        return self._measured(super().connected(now), now)

    def disconnected(self, now: float) -> None:
        self._linked = False
        super().disconnected(now)

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        self._received[_kind(envelope)] += 1
        return self._measured(super().receive(envelope, now), now)

    def tick(self, now: float) -> Iterable[Envelope]:
        return self._measured(super().tick(now), now)

    def collect(self) -> Iterator[Metric]:
        price, totals = self._settled
        yield GaugeMetricFamily("ndsm_broker_connected", "1 while the broker is reached.", self._linked)
        yield GaugeMetricFamily("ndsm_meters", "Meters on the roster.", len(self.directory.ids))
        yield GaugeMetricFamily("ndsm_days_planned", "The length of the run.", self._planned_days)
        states = {state: totals[state] for state in get_args(State)}
        yield _counters("ndsm_days", "Settled days.", "state", states)
        yield CounterMetricFamily("ndsm_requests", "Households asked, over all days.", totals["asked"])
        yield CounterMetricFamily("ndsm_deviations", "Deviations, over all days.", totals["deviated"])
        yield CounterMetricFamily("ndsm_silences", "Silent meters, over all days.", totals["silent"])
        yield GaugeMetricFamily("ndsm_payments", "Paid to households, over all days.", self._paid)
        yield _counters("ndsm_messages_received", "Messages received.", "kind", dict(self._received))
        yield _counters("ndsm_messages_sent", "Messages sent.", "kind", dict(self._published))
        yield _counters("ndsm_messages_dropped", "Messages not used.", "cause", dict(self.notices.dropped))
        if price:
            yield from _of_day(price)

    def _measured(self, envelopes: Iterable[Envelope], now: float) -> list[Envelope]:
        out = list(envelopes)
        if not out:
            return out
        if self._count_days() and self._opened_at is not None:
            self._durations.observe(now - self._opened_at)
            self._opened_at = None
        self._published.update(map(_kind, out))
        if self._opened_at is None and any(isinstance(envelope.body, Daily) for envelope in out):
            self._opened_at = now
        return out

    def _count_days(self) -> bool:
        """Whether any were new."""
        last, totals = self._settled
        days = range(last.day + 1 if last else 0, self.game.day)
        if days:
            totals = totals.copy()
            for last in map(self._price_on, days):
                totals.update(
                    {last.state: 1, "asked": last.asked, "deviated": last.deviated, "silent": last.silent}
                )
            for settled in self._paid_days(days.start) if self._paid_days else ():
                self._paid += 0 if settled.payment is None else float(settled.payment.sum())
            self._settled = last, totals
        return bool(days)


def _kind(envelope: Envelope) -> str:
    kind = envelope.topic.rpartition("/")[2]
    return kind if kind in _KINDS else "other"


def _counters(name: str, meaning: str, label: str, counts: dict[str, int]) -> Metric:
    family = CounterMetricFamily(name, meaning, labels=[label])
    for value, count in sorted(counts.items()):
        family.add_metric([value], count)
    return family


def _of_day(price: Price) -> Iterator[Metric]:
    state = GaugeMetricFamily("ndsm_state", "1 for the state of the last settled day.", labels=["state"])
    for name in get_args(State):
        state.add_metric([name], name == price.state)
    yield state
    forecast_kwh = margin_kwh = None
    if isinstance(price, Price2) and price.forecast_kwh and price.margin_kwh:
        forecast_kwh, margin_kwh = max(zip(price.forecast_kwh, price.margin_kwh, strict=True))
    for name, meaning, value in (
        ("day", "The last settled day, from 0.", price.day),
        ("peak_price", "Its highest price for a kWh.", max(price.price_per_kwh)),
        ("peak_kwh", "Its highest total load in a slot.", max(price.load_kwh)),
        ("threshold_kwh", "Its threshold.", price.threshold_kwh),
        ("forecast_kwh", "The highest slot of its forecast.", forecast_kwh),
        ("margin_kwh", "The margin on that slot.", margin_kwh),
        ("households_asked", "Households asked to shift on it.", price.asked),
        ("households_deviated", "Households that deviated on it.", price.deviated),
        ("households_silent", "Households that were silent on it.", price.silent),
    ):
        if value is not None:
            yield GaugeMetricFamily(f"ndsm_{name}", meaning, value)
