"""An operator's requests: pausing, stepping, and directives for the meters."""

from ndsm.messages import Ack, Directive, Request
from ndsm.packet_limit import max_payload_bytes
from ndsm.wire import encode
from ndsm_utility.ledger import Ledger


class Control:
    """A request is in the ledger before it is acknowledged, and its id makes a repeat harmless."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.pause_at = ledger.pause_at()
        self._directives = ledger.directives()

    def directives_on(self, day: int) -> list[Directive]:
        return [directive for directive in self._directives if directive.day <= day]

    def handle(self, request: Request, next_day: int) -> Ack:
        """`next_day` is the first day that is not open yet."""
        if earlier := self._ledger.answer_to(request.id):
            return earlier
        day, directive = next_day if request.day is None else request.day, None
        if refusal := self._refusal(request, day, next_day):
            return Ack(run=self._ledger.run, id=request.id, accepted=False, day=next_day, reason=refusal)
        match request.action:
            case "pause":
                self.pause_at = day
            case "resume":
                self.pause_at, day = request.day, next_day
            case "step":
                day = max(next_day, self.pause_at or 0)
                self.pause_at = day + 1
            case "direct":
                directive = Directive(id=request.id, day=day, content=request.content)
                self._directives.append(directive)
        ack = Ack(run=self._ledger.run, id=request.id, accepted=True, day=day)
        self._ledger.record_request(ack, self.pause_at, directive)
        return ack

    def _refusal(self, request: Request, day: int, next_day: int) -> str | None:
        if day < next_day:
            return f"Day {day} has already begun. The earliest day is {next_day}."
        if request.action != "direct":
            return None
        if day >= self._ledger.settings.days:
            return f"The run ends with day {self._ledger.settings.days - 1}, so this would have no effect."
        # The directives travel in the programme, which must stay within a packet.
        if sum(len(encode(each)) for each in [request, *self._directives]) > max_payload_bytes() // 2:
            return "The run holds too many directives. Put them in the scenario instead."
        return None
