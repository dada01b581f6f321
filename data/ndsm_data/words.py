"""What headers and row labels say, in English, German, French, Dutch and Spanish.

Patterns match `plain` text. Long words match inside others, because headers run words together.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from ndsm_data.options import Unit
from ndsm_data.series import Flow


def plain(text: str) -> str:
    """Lower case without accents, with single spaces for underscores and brackets."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.sub(r"[_()\[\]{}\"'*]", " ", bare).split())


def _words(inside: str, whole: str = "") -> re.Pattern[str]:
    alone = [rf"(?<![a-z])(?:{'|'.join(whole.split())})(?![a-z])"] if whole else []
    return re.compile("|".join([*inside.split(), *alone]))


TIME = _words(
    "time date datum zeit tijd fecha tstp stamp epoch period", "ts dt utc tag day dia jour dag unix"
)
START = _words("start begin debut inicio desde anfang ^d[eu]\\s", "from von van vanaf ab")
END = _words(r"ending until hasta eind horodate end.?(time|date) (time|date|interval|period).?end",
             "end ende to bis tot fin final he ^au?(?=\\s)")  # fmt: skip
UTC = _words("", "utc gmt")
BOOKKEEPING = _words("revis updat creat modifi publi insert download upload abgerufen bill reset")
HOUR_NUMBER = _words("stunde", "hours? hr he hora heure uur time zeit tijd")
PERIOD_NUMBER = _words("period interval slot half.?hour kwartier viertelstunde", "hh")
DATE_PARTS = {
    "year": _words("", "year jahr annee jaar ano yyyy"),
    "month": _words("", "month monat mois maand mes"),
    "day": _words("", "day tag jour dag dia"),
    "minute": _words("", "minute min minuut minuto"),
}
TOTAL = _words("total gesamt totaal", "sum summe somme som suma average mean")

# Best first: a supply point outlasts its meters, and an account may hold several supply points.
HOUSEHOLD_RANKS = (
    _words("lclid mprn mpan esiid za?e?hlpunkt marktlokation messlokation metering.?point supply.?point "
           "usage.?point service.?point aansluiting point.de.livraison",
           "nmi cups ean prm pdl icp malo pod esi"),
    _words("household house haushalt dwelling huishouden woning wohnung hogar vivienda foyer "
           "logement menage premise apartment building dataid",
           r"home(id)? site(id)? flat haus huis maison casa"),
    _words("customer consumer kunde klant client user participant abonne"),
    _words(r"meter.?(id|n[or]|num|serial) serial za?e?hler.?(n|id) device.?(id|n)",
           "^meter$ ^za?e?hler$ compteur contador"),
    _words("account konto contra[ct] vertrag identifi", "id ^name$"),
)  # fmt: skip
NOT_AN_ID = _words(
    "holder type categor class group size count$ capacity status", "typ row record reading index"
)
REMARK = _words("status quality qualit validat calidad kwaliteit flag note comment remark bemerk opmerk "
                "method metodo estimat")  # fmt: skip
PLACE = _words("add?ress direccion street strasse straat city town holder (?<!channel.)name")
CHANNEL = _words("regist channel kanal kanaal canal suffix obis direction richtung richting entity "
                 "statistic sensor flow telwerk", "sens")  # fmt: skip
UNIT_HEADER = _words("unit einheit eenheid unidad", "uom")
PRICE_LIST = _words("price preis prijs prijzen prix precio day.?ahead", "spot rates")
GAS = _words("erdgas aardgas", "gas gaz")
ELECTRICITY = {"electricity", "electric", "elec", "strom", "electricite", "elektriciteit", "electricidad"}
ESTIMATED = _words("", "estimated actual substituted measured")

_PRICE = _words(
    r"price preis prijs prix precio cost kost cout betrag bedrag montant [$€£¢](?![^\s/]) "
    r"/\s?[km]wh per.[km]wh unit.?rate standing",
    "importe eur euro gbp usd aud chf pence cents? ct charges? vat rate rrp lmp ^tari(ff?|ef|fa)$",
)
_OTHER = _words(
    r"reactiv reactie blind kvar varh apparent schein volt spannung spanning tension intensi ampere "
    r"stromsta frequen temperat humid erdgas aardgas gasverbr m3 sub.?meter factor co2 carbon emission "
    r"capacity post.?code duration dauer duree duur duracion length eigenverbr self.?cons autocons "
    r"batter forecast percent %(?!\S) °[cf]?(?!\S) latitude longitude",
    r"gas gaz water wasser agua eau therms? ccf kva(h)? var va amps? temp hz pf zip m³ [qk]\d current$ "
    r"current.(a|l\d) [3-8]\.(8|2?9)\.\d min max minimum maximum",
)
_GENERATION = _words("generat generad generaci produc produk erzeug opwek solar", "gg pv")
_EXPORT = _words(
    r"export einspeis eingespeist inject inyec terug[a-z]* feed.?in surplus exceden vertid ru?e?cklief "
    r"u?e?berschuss to.grid",
    r"received returned sold b\d 2\.(8|2?9)\.\d a- ^as.kwh",
)
_IMPORT = _words(
    r"import consum consom verbrauch verbruik usage bezug bezogen offtake afname soutir prelev levering "
    r"delivered from.grid gebruik entnahme",
    r"used use load gc cl e\d 1\.(8|2?9)\.\d a\+ ae",
)
_NET = _words("netto saldo", "net nett neto ^grid$")
_CONTROLLED = _words("controlled", r"cl\d?")
_PART = _words(
    r"off.?peak on.?peak mid.?peak shoulder hochtarif niedertarif pleine creuse normaal "
    r"(tarif+|tarief|tarifa|rate|phase|register).?\d",
    r"[tlpe][1-6] peak day night dag nacht tag ht nt hp hc dal piek hoog laag high low normal punta llano "
    r"valle gc [12]\.8\.[1-9]",
)
_REGISTER = _words(
    r"cumul kumul acumul regist za?e?hlerstand meter.?stand tellerstand meter.?read odometer lifetime "
    r"counter today",
    r"index stand lectura [12]\.8\.\d",
)
_POWER = _words("power leistung puissance vermogen potencia demand")
_QUANTITY = _words("energ value wert valeur waarde valor volum menge quantity reading amount electric strom",
                   "state mean sum aggregate mains")  # fmt: skip
_UNITS: tuple[tuple[Unit, re.Pattern[str]], ...] = (
    ("kWh", _words(r"k.?wh kilowatt.?(hour|stund|heure|uur|hora)", "kw.h")),
    ("MWh", _words("", "mwh")),
    ("Wh", _words(r"watt.?(hour|stund|heure|uur|hora)", "wh")),
    ("kW", _words(r"kilowatt kw$", "k.?w")),
    ("W", _words("", "w watts? vatios")),
)


@dataclass(frozen=True)
class Meaning:
    """What a header or a label says of its values."""

    unit: Unit | None
    flow: Flow | None
    price: bool
    other: bool  # some quantity that is not active electrical energy
    generation: bool
    net: bool
    both_ways: bool  # has words for import and for export
    part: bool  # one of several tariffs, phases or circuits that add up
    controlled: bool
    total: bool
    register: bool
    power: bool
    quantity: bool  # such as "value"
    energy: bool

    @property
    def says_energy(self) -> bool:
        return bool(self.unit or self.flow or self.net or self.power or self.energy)


@lru_cache(maxsize=4_096)
def meaning(text: str) -> Meaning:
    said = plain(text)
    unit = next((unit for unit, pattern in _UNITS if pattern.search(said)), None)
    generation = bool(_GENERATION.search(said))
    imports, exports = bool(_IMPORT.search(_EXPORT.sub(" ", said))), bool(_EXPORT.search(said))
    flow: Flow | None = "export" if exports or generation else "import" if imports else None
    # "Rate 1 (kWh)" is a tariff's energy, and "Unit rate (p/kWh)" a price.
    priced = re.sub(r"(?<!unit )\brate\b", "", said) if unit else said
    return Meaning(
        unit=unit,
        flow=flow,
        price=bool(_PRICE.search(priced)),
        other=bool(_OTHER.search(said)),
        generation=generation and not exports,
        net=bool(_NET.search(said)),
        both_ways=imports and flow == "export",
        part=bool(_PART.search(said) or _CONTROLLED.search(said)),
        controlled=bool(_CONTROLLED.search(said)),
        total=bool(TOTAL.search(said)),
        register=bool(_REGISTER.search(said)),
        power=unit in ("kW", "W") or (not unit and bool(_POWER.search(said))),
        quantity=bool(_QUANTITY.search(said)),
        energy="energ" in said,
    )


def household_rank(header: str) -> int | None:
    said = plain(header)
    if NOT_AN_ID.search(said.replace("account", "")) or CHANNEL.search(said):
        return None
    return next((rank for rank, pattern in enumerate(HOUSEHOLD_RANKS) if pattern.search(said)), None)


def without_quantity(header: str) -> str:
    """A header without its words for unit and flow: `Flat 3` of `Flat 3 import (kWh)`."""
    parts = re.split(r"([\s_()\[\]]+)", header)
    said = [meaning(part) for part in parts]
    kept = [
        part
        for part, it in zip(parts, said, strict=True)
        if re.search(r"\d", part) or not (it.says_energy or it.quantity)
    ]
    return "".join(kept).strip(" _-:()[]")
