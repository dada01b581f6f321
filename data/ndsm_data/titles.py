"""What the rows above a table's header, and the name of its sheet, say of it."""

import re

from ndsm_data import words
from ndsm_data.header import Column, Head, clean_id, kind_of
from ndsm_data.options import Unit
from ndsm_data.series import ReadReport
from ndsm_data.sheets import Sheet
from ndsm_data.words import meaning, plain

# Words that are mostly about the download or the contract, and only at times about the energy.
_DOWNLOAD = re.compile(
    r"(dat(a|en)|csv|excel|file|report)\W?export\w*|export(ier\w*|\w* (dat|time|on|at|by))"
)
_VAGUE = re.compile(r"export\w*|generated|solar|pv|received")
_CONTRACT = re.compile(r"tari|plan\b|rate\b|name|add?ress|\b(no|nein|non|nee|yes|ja|oui)$")
_BOTH = re.compile(r"\b(and|und|et|en|y|or|oder)\b|[/&,+]")


def direction(head: Head, sheet: Sheet) -> tuple[str, bool]:
    """The title that tells import from export, and whether it outweighs a header that says otherwise."""
    found = []
    for row in [[sheet.title], *head.titles[-30:]]:
        cells = [cell.strip() for cell in row[:30] if cell.strip()]
        whole = plain(": ".join(cells))
        if len(cells) <= 2 and (_CONTRACT.search(whole) or any(kind_of(c) != "text" for c in cells[1:])):
            continue
        keyed = sheet.rivalled or bool(words.CHANNEL.search(whole))
        for cell in (cell for cell in cells if len(cell) <= 80):
            text = _DOWNLOAD.sub(" ", plain(cell))
            it, firm = meaning(text), meaning(_VAGUE.sub(" ", text))
            mixed = "import" in (meaning(word).flow for word in text.split()) and it.flow == "export"
            if mixed and (_BOTH.search(text) or firm.flow != "export"):
                continue
            if it.flow and not it.price and (keyed or firm.says_energy):
                is_value = ": " in whole and len(cells) <= 2 and bool(firm.flow)
                found.append((keyed or is_value, it.flow, cell))
    found = [each for each in found if each[0]] or found
    if not found or (len({flow for _, flow, _ in found}) > 1 and not sheet.rivalled):
        return "", False
    return found[-1][2], found[-1][0]


def heading(head: Head, sheet: Sheet) -> str:
    """What sets a table apart from the others in its file."""
    rows = ([cell for cell in row if cell.strip()] for row in [[sheet.title], *head.titles])
    lone = {cells[0]: meaning(cells[0]) for cells in rows if len(cells) == 1}
    telling = [cell for cell, it in lone.items() if it.part or it.appliance or words.GAS.search(plain(cell))]
    harmless = [cell for cell, it in lone.items() if not (it.other or it.price or it.flow)]
    return (telling or harmless or [""])[-1].strip()


def check_titles(head: Head, values: list[Column], labels: list[Column], account: ReadReport) -> None:
    """The header may be silent on what the title or the file's name gives away."""
    title = " ".join([*(" ".join(row[:30]) for row in head.titles[:30]), account.name.rpartition("/")[2]])
    said = meaning(title)
    silent = values and not labels and not any(meaning(column.name).says_energy for column in values)
    if silent and words.PRICE_LIST.search(plain(title)) and not said.flow:
        problem = "its title or name says that it holds prices, and no column says energy."
        raise account.no_readings(f"{problem} Download the consumption, or write kWh in the header.")
    if words.GAS.search(plain(title)) and not said.quantity and not labels:
        account.warn("its title or name mentions gas. Check that these readings are of electricity.")


def title_unit(head: Head) -> Unit | None:
    units = set()
    for cell in (cell for row in head.titles for cell in row):
        unit = meaning(cell).unit
        # A lone W may be part of an address, and 5 kW the size of a solar roof.
        stated = re.search(r"(^|[(\[:]|\bin|\ben)\s*(k?w|watts?)\s*($|[)\]])", cell.strip().lower())
        if unit and not meaning(cell).price and (stated or unit not in ("W", "kW")):
            units.add(unit)
    return units.pop() if len(units) == 1 else None


def title_id(head: Head) -> str | None:
    """A supply point or meter named in the title rows, with its id beside or below it."""
    found = []
    for row, below in zip(head.titles, [*head.titles[1:], []], strict=False):
        for place, cell in enumerate(row):
            if (rank := words.household_rank(cell)) in (0, words.METER_RANK) and len(cell) < 30:
                beside = row[place + 1 : place + 2] or [""]
                near = beside if sum(bool(it.strip()) for it in row) == 2 else below[place : place + 1]
                found += [(rank, id_) for id_ in map(clean_id, near) if re.fullmatch(r"\w*\d{4}\w*", id_)]
    best = {id_ for rank, id_ in found if rank == min(found)[0]}
    return best.pop() if len(best) == 1 else None
