"""The costs in Tables VI to IX of Song, Xiao and van der Schaar, as they are printed.

The paper is "Demand Side Management in Smart Grids using a Repeated Game Framework".
"""

from collections.abc import Iterator
from dataclasses import dataclass

FLEETS = ("homogeneous", "heterogeneous")
TITLES = {
    "VI": "total costs with one shifter",
    "VII": "N-DSM and the billing minimum, at a cut of 10%",
    "VIII": "the shiftable part of the load, with 100 households",
    "IX": "the length of the peak, at a cut of 10%",
}

# Table, mechanism, slots and cut; then five columns for each fleet. Table VI has one shifter for its goal.
_ROWS = """
VI   og      24 --      49.95  83.25 133.20 166.50 333.00   50.95  84.95 135.90 169.80 339.70
VI   jo      24 --      42.18  70.08 111.95 139.86 279.40   42.37  70.41 112.46 140.48 280.66
VI   sc      24 --      46.63  77.71 124.34 155.42 310.84   47.73  79.59 127.32 159.07 318.26
VI   ndsm    24 --      30.78  50.78  80.78 100.78 200.78   26.23  43.25  68.35  84.50 168.73
VII  ndsm    24 0.1     36.21  60.09  95.52 119.40 238.80   35.21  58.39  92.82 116.10 232.10
VII  billing 24 0.1     56.13  93.55 149.68 187.10 374.20   67.24 112.46 179.77 223.88 448.87
VIII jo      24 0.1    166.80 155.40 149.30 145.80 143.20  186.80 168.80 159.10 153.60 149.50
VIII jo      24 0.08   160.10 151.00 146.10 143.30 141.20  175.70 161.40 153.80 149.40 146.10
VIII jo      24 0.067  155.60 148.00 144.00 141.60 139.90  168.80 156.80 150.40 146.80 144.00
VIII sc      24 0.1        -- 161.70 155.40 149.20 142.90      -- 161.60 159.10 154.20 147.80
VIII sc      24 0.08       -- 161.70 155.40 149.20 142.90      -- 161.60 159.10 154.20 147.80
VIII sc      24 0.067      -- 161.70 155.40 149.20 142.90      -- 161.60 159.10 154.20 147.80
VIII ndsm    24 0.1    135.80 124.90 119.10 115.80 113.30  144.80 123.90 115.80 112.40 109.90
VIII ndsm    24 0.08   128.60 120.00 115.30 112.60 110.60  130.20 116.70 112.00 109.30 107.30
VIII ndsm    24 0.067  123.80 116.60 112.80 110.50 108.90  120.40 113.30 109.40 107.20 105.50
IX   jo      24 0.1     44.80  74.66 119.46 149.32 298.65   47.70  79.60 127.30 158.91 318.11
IX   jo      12 0.1     50.83  84.71 135.54 169.43 338.85   53.68  89.56 143.23 178.83 357.94
IX   jo       6 0.1     62.89 104.81 167.70 209.63 419.25   65.61 109.44 175.05 218.61 437.50
IX   sc      24 0.1     46.63  77.71 124.34 155.42 310.84   47.73  79.59 127.32 159.07 318.26
IX   sc      12 0.1     54.47  90.79 145.26 181.58 363.16   55.95  93.31 149.26 186.47 373.08
IX   sc       6 0.1     70.17 116.95 187.12 233.90 467.80   71.55 119.29 190.84 238.45 477.03
IX   ndsm    24 0.1     36.21  60.09  95.52 119.40 238.80   35.60  59.31  93.78 116.62 234.31
IX   ndsm    12 0.1     36.59  60.71  96.48 120.60 241.20   35.59  59.01  93.78 117.30 234.50
IX   ndsm     6 0.1     37.36  61.96  98.40 123.00 246.00   36.36  60.26  95.70 119.70 239.30
"""

#: N-DSM's saving in percent with 200 households, by table and rival, for each fleet.
SAVINGS = {
    ("VI", "og"): (40, 50),
    ("VI", "jo"): (28, 40),
    ("VI", "sc"): (35, 47),
    ("VII", "billing"): (36, 48),
}


@dataclass(frozen=True)
class Setting:
    fleet: str
    meters: int
    slots: int
    shiftable: float
    #: None stands for one shifter.
    peak_reduction: float | None


@dataclass(frozen=True)
class Printed:
    table: str
    setting: Setting
    mechanism: str
    #: None where the paper leaves the cell blank.
    cost: float | None


def printed_cells() -> Iterator[Printed]:
    for line in _ROWS.strip().splitlines():
        table, mechanism, slots, cut, *costs = line.split()
        columns = [(meters, 0.4) for meters in (30, 50, 80, 100, 200)]
        if table == "VIII":
            columns = [(100, shiftable) for shiftable in (0.2, 0.3, 0.4, 0.5, 0.6)]
        settings = [
            Setting(fleet, meters, int(slots), shiftable, _number(cut))
            for fleet in FLEETS
            for meters, shiftable in columns
        ]
        for setting, cost in zip(settings, costs, strict=True):
            yield Printed(table, setting, mechanism, _number(cost))


def _number(text: str) -> float | None:
    return None if text == "--" else float(text)
