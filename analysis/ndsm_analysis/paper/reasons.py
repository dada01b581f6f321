"""Why a computed cost differs from the printed one."""

from typing import NamedTuple

from ndsm_analysis.paper.printed import Printed


class Reason(NamedTuple):
    mark: str
    text: str


TYPE_2 = Reason("a", "The printed cost follows if Type 2 uses 10 kWh a day. Table IV gives it 8 kWh.")
JOINT = Reason(
    "b",
    "Table V defines JO-DSM as the least total cost, which the cheapest m households reach by shifting "
    "every day. The printed cost is higher, and we did not find how it was obtained.",
)
JOINT_PRICE = Reason(
    "c",
    "The printed cost follows, to within 0.3, if the peak slot costs 0.45 per kWh after the goal is met and "
    "m is not rounded. By equation 3 it then costs the off-peak price.",
)
BELOW_BILL = Reason(
    "d", "The printed cost is less than this fleet's bill at the off-peak price, which no schedule can beat."
)
STAYING_LOAD = Reason(
    "e",
    "The printed cost follows, to within 0.04, if discomfort is charged on the load that stays in the peak "
    "slot. Equation 5 charges it on the load that moves.",
)
PAST_MAXIMUM = Reason(
    "f",
    "The printed cost follows if Type 1 does all the shifting, which takes it past its maximum discomfort "
    "of 0.71. Within that maximum, a dearer type must help.",
)
NEAR = Reason("g", "Within 3% of the printed cost. We did not find the cause.")
BLANK = Reason(
    "h", "The paper leaves this blank. No household finds it worth shifting, so the goal is missed."
)
UNEXPLAINED = Reason("?", "More than 3% from the printed cost, for no reason that we know.")

_MATCH = 0.015
# Every cost in Table VIII is rounded to a tenth.
_MATCH_IN_VIII = 0.05 + 1e-9


def reason_for(printed: Printed, cost: float) -> Reason | None:
    """None where the two agree."""
    if printed.cost is None:
        return BLANK
    if abs(cost - printed.cost) <= (_MATCH_IN_VIII if printed.table == "VIII" else _MATCH):
        return None
    table, setting, mixed = printed.table, printed.setting, printed.setting.fleet == "heterogeneous"
    match printed.mechanism:
        case "og" if mixed:
            return TYPE_2
        case "jo":
            return JOINT if mixed or table == "VI" else JOINT_PRICE
        case "billing":
            return STAYING_LOAD
        case "ndsm" if mixed and table == "VI":
            return BELOW_BILL
        case "ndsm" if mixed and setting.slots == 6:
            return PAST_MAXIMUM
    return NEAR if abs(cost / printed.cost - 1) <= 0.03 else UNEXPLAINED
