"""What headers and row labels say, in English, German, French, Dutch and Spanish, and a few words more.

Patterns match `plain` text. Long words match inside others, because headers run words together.
"""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from ndsm_data.options import Unit
from ndsm_data.series import Flow

_ID_DIGITS = re.compile(r"\d{3,}")
_FOLDED = str.maketrans("łø\u2212\u2013", "lo--")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=kW|(?<!k)[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")


def spaced(text: str) -> str:
    """`plain`, with the words of camel case apart."""
    return plain(_CAMEL.sub(" ", text))


def plain(text: str) -> str:
    """Lower case without accents, with single spaces for underscores and brackets."""
    bare = text.casefold()
    if not bare.isascii():
        letters = unicodedata.normalize("NFKD", bare.translate(_FOLDED))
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
           "logement menage premise apartment building bldg dataid residen",
           r"home(id)? site(id)? flat haus huis maison casa"),
    _words("customer consumer kunde klant client user participant abonne", "who owner person tenant"),
    _words(r"meter.?(id|n[or]|num|serial) serial za?e?hler.?(n|id) device.?(id|n)",
           "^meter$ ^za?e?hler$ compteur contador"),
    _words("account konto contra[ct] vertrag identifi", "id ^name$"),
)  # fmt: skip
METER_RANK = 3
NOT_AN_ID = _words(
    "holder type categor class group size count$ capacity status", "typ row record reading index"
)
REMARK = _words("status quality qualit validat calidad kwaliteit flag note comment remark bemerk opmerk "
                "method metodo estimat interpolat imputed issue")  # fmt: skip
PLACE = _words("add?ress direccion street strasse straat city town holder (?<!channel.)name")
CHANNEL = _words("regist channel kanal kanaal canal suffix obis direction richtung richting entity "
                 "statistic sensor flow telwerk kierunek suunta retning riktning direzione",
                 "sens smer")  # fmt: skip
UNIT_HEADER = _words("unit einheit eenheid unidad", "uom")
PRICE_LIST = _words("price preis prijs prijzen prix precio day.?ahead", "spot rates")
GAS = _words("erdgas aardgas", "gas gaz")
ELECTRICITY = {"electricity", "electric", "elec", "strom", "electricite", "elektriciteit", "electricidad"}
ESTIMATED = _words("", "estimated actual substituted measured")

_PRICE = _words(
    r"price preis prijs prix precio prezzo hinta cost kost cout betrag bedrag montant [$€£¢](?![^\s/]) "
    r"/\s?[km]wh per.[km]wh unit.?rate standing",
    "importe pris cena eur euro gbp usd aud chf pence cents? ct charges? vat rate rrp lmp ^tari(ff?|ef|fa)$",
)
_OTHER = _words(
    r"reactiv reactie blind kvar varh apparent schein volt spannung spanning tension intensi ampere "
    r"stromsta frequen temperat humid erdgas aardgas gasverbr m3 sub.?meter factor co2 carbon emission "
    r"capacity post.?code duration dauer duree duur duracion length eigenverbr self.?cons autocons "
    r"batter forecast percent %(?!\S) °[cf]?(?!\S) latitude longitude btu propane "
    r"fuel.?oil fernwa?e?rme",
    r"gas gaz therms? ccf kva(h)? var va amps? temp hz pf zip m³ [qk]\d current$ current.(a|l\d) leg\dv "
    r"[3-8]\.(8|2?9)\.\d (?<!\d)(?<!\d[\s-])(?<!per\s)min max minimum maximum lit(re|er)s? gal(lons?)?",
)
_WATER = _words("", "water wasser agua eau")
_HOT_WATER = _words(
    "hot.?water water.?heat warm.?wa[st] heisswasser eau.chaude chauffe.eau agua.caliente boiler geyser",
    "dhw",
)
_APPLIANCE = _words(
    r"fridge refriger freezer washer washing dryer laundry microwave kettle toaster furnace cooling hvac "
    r"heat(er|ing|.?pump) air.?con light kitchen (bed|bath|living|dining).?room garage outlet socket plug "
    r"appliance circuit.?\d charger wallbox vehicle television computer stove cooker dishwash schrank "
    r"maschine spuler trockner pump pomp bomba heizung licht kuche koelkast vriezer machine droger keuken "
    r"frigo lave.[lv] chauffage cuisine eclairage nevera lavadora lavavaj horno cocina calefac sauna",
    r"oven ev car pool tv herd four lamps? fans? air\d",
)
_GENERATION = _words(
    r"generat(?!ed.(on|at|by)) generad generaci produ[ckz](?!te?[ns]?\b) erzeug opwek tuotanto vyrob "
    r"photovolt solar(?!.?(sponge|soak|home))",
    "gg pv gen ^eg$",
)
_EXPORT = _words(
    r"export einspeis eingespeist inje[ct] inyec terug[a-z]* fee?d.?in surplus exceden vertid ru?e?cklief "
    r"u?e?berschuss (delivered.|sent.)?(?<![a-z])to.(the.)?grid oddan immess immissi inmatning",
    r"received(?!.from.(the.)?grid) returned sold b\d 2\.(8|2?9)\.\d a-(?!\d) (?<!\d)-a ^as.kwh",
)
_IMPORTED = _words(
    r"import bezug bezogen offtake afname soutir prelev preliev levering delivered from.(the.)?grid entnahme "
    r"purchased bought pobor pobran odber",
    r"1\.(8|2?9)\.\d a\+ \+a ae",
)
_USED = _words(
    "consum consom verbrauch verbruik usage gebruik kulutus forbru[gk] zuzyc spotreb general.?supply",
    r"used use load gc cl e\d ^[uc]n$",
)
_MAINS = _words("aggregate whole.?(house|home) hauptza?e?hler hausanschluss", "mains? grid netz")
_HOUSE = _words("", "house(hold)? home haus(halt)? maison huis casa overall")
_NET = _words("netto saldo", "net nett neto")
_CONTROLLED = _words("(?<!un)controlled dedicated.circuit", r"cl\d? ^cn$")
_PHASE = _words(r"(phase|fase|mains?|leg).?(\d|[abc]\b)", "l[1-3]")
_GENERAL = _words("general(?!ly) uncontrolled anytime", "gc ^un$")
_TARIFF = _words(
    r"(super.?)?off.?peak on.?peak mid.?peak shoulder hochtarif niedertarif pleine creuse normaal "
    r"(tarif+|tarief|tarifa|rate|register).?\d+",
    r"[tpe][1-6] peak day night dag nacht tag ht nt hp hc dal piek hoog laag high low normal punta llano "
    r"valle [12]\.8\.[1-9]",
)
_REGISTER = _words(
    r"cumul kumul acumul regist za?e?hlerstand meter.?stand tellerstand meter.?read odometer lifetime "
    r"counter today",
    "index stand lectura",
)
_POWER = _words("power leistung puissance vermogen potencia demand")
_QUANTITY = _words("energ value wert valeur waarde valor volum menge quantity reading amount electric strom",
                   "state mean sum")  # fmt: skip
_UNITS: tuple[tuple[Unit, re.Pattern[str]], ...] = (
    ("kWh", _words(r"k.?wh kilowatt.?(hour|stund|heure|uur|hora)", "kw.h")),
    ("MWh", _words("", "mwh")),
    ("Wh", _words(r"watt.?(hour|stund|heure|uur|hora)", "wh")),
    ("kW", _words(r"kilowatt kwatt kw$", "k.?w")),
    ("W", _words("", "w watts? vatios")),
)
_FILLERS = _words("activ wirk hour interval meter", "per half min minutes? the from for kwh?|watts? out")
_KNOWN = (_FILLERS, _QUANTITY, _USED, _IMPORTED, _EXPORT, _POWER, _REGISTER, _NET, _MAINS, _HOUSE, TOTAL)
# A household's word with a number or a letter, or a long number that is no circuit's and no rating.
_OWNER = re.compile(
    rf"(?:{'|'.join(each.pattern for each in HOUSEHOLD_RANKS[:3])}|\bmeter|^hh?"
    r"|industrial|commercial|public|property)"
    r"[a-z]*?[\s#-]*(?:\d+[a-z]?\b|\b[a-z]\b(?<!\sw))"
    r"|(?<!circuit )(?<!room )\b(?!\d+(?:[vw]| ?min)\b)[a-z\d]*\d{3}[a-z\d]*"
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
    part: str  # which of several tariffs, phases or circuits that add up
    phase: bool
    general: bool  # the circuit beside a controlled one
    hot_water: bool
    appliance: bool
    imported: bool  # from the grid, as opposed to used
    whole: bool  # measured at the mains
    bare: bool  # has no word that could name some part of the home
    electric: bool
    controlled: bool
    total: bool
    register: bool
    power: bool
    quantity: bool  # such as "value"
    energy: bool

    @property
    def says_energy(self) -> bool:
        return bool(self.unit or self.flow or self.net or self.power or self.energy or self.whole)


def meaning(text: str) -> Meaning:
    return _meaning(_ID_DIGITS.sub("000", text))


@lru_cache(maxsize=4_096)
def _meaning(text: str) -> Meaning:
    said = spaced(text)
    unit = next((unit for unit, pattern in _UNITS if pattern.search(said)), None)
    generation, exports = bool(_GENERATION.search(said)), bool(_EXPORT.search(said))
    imported, used = (bool(each.search(_EXPORT.sub(" ", said))) for each in (_IMPORTED, _USED))
    flow: Flow | None = "export" if exports or generation else "import" if imported or used else None
    parts = (each.search(said) for each in (_CONTROLLED, _PHASE, _TARIFF, _GENERAL))
    part = " ".join(match[0] for match in parts if match)
    hot_water = bool(_HOT_WATER.search(said) or (_WATER.search(said) and (unit or part)))
    bare = all(any(each.search(word) for each in _KNOWN) for word in re.findall("[a-z]{3,}", said))
    whole = bool(_MAINS.search(said) or (bare and _HOUSE.search(said)))
    appliance = hot_water or bool(_APPLIANCE.search(said))
    # "Rate 1 (kWh)" is a tariff's energy, and "Unit rate (p/kWh)" a price.
    priced = re.sub(r"(?<!unit )\brate\b", "", said) if unit or part else said
    return Meaning(
        unit=unit,
        flow=flow,
        price=bool(_PRICE.search(priced)),
        other=bool(_OTHER.search(said) or (_WATER.search(said) and not hot_water)),
        generation=generation and not exports,
        net=bool(_NET.search(said)),
        both_ways=(imported or (used and exports)) and flow == "export",
        part=part,
        phase=bool(_PHASE.search(said)),
        general=bool(_GENERAL.search(said)),
        hot_water=hot_water,
        appliance=appliance and not re.search("mains|aggregate", said),
        imported=imported,
        whole=whole,
        bare=bare,
        electric=bool(re.search("ele[ck]tri|strom", said)),
        controlled=bool(_CONTROLLED.search(said)),
        total=bool(TOTAL.search(said)),
        register=bool(_REGISTER.search(said) or (re.search(r"\b[12]\.8\.\d", said) and not used)),
        power=unit in ("kW", "W") or (not unit and bool(_POWER.search(said))),
        quantity=bool(_QUANTITY.search(said)),
        energy=bool(re.search(r"energ|\b[12]\.(8|2?9)\.\d", said)),
    )


def meanings(texts: Collection[str]) -> dict[str, Meaning]:
    """What the utility received is export. Beside what was returned, it is what the home received."""
    said = {text: meaning(text) for text in texts}
    rest = [it for text, it in said.items() if "received" not in text.lower() and not it.generation]
    if {it.flow for it in rest if not it.appliance} - {None} == {"export"}:
        return {text: meaning(re.sub("(?i)received", " import ", text)) for text in texts}
    return said


def owner(header: str) -> str:
    """The words that could tell one household from another: `flat 3` of `Flat 3 fridge (kWh)`."""
    return " ".join(match[0] for match in _OWNER.finditer(plain(header)))


def household_rank(header: str) -> int | None:
    said = plain(header)
    if NOT_AN_ID.search(said.replace("account", "")) or CHANNEL.search(said):
        return None
    return next((rank for rank, pattern in enumerate(HOUSEHOLD_RANKS) if pattern.search(said)), None)


def without_quantity(header: str) -> str:
    """A header without its words for unit and flow: `Flat 3` of `Flat 3 import (kWh)`."""
    parts = re.split(r"([\s_()\[\]]+|(?<=[+-]A)/)", header)
    said = [meaning(part) for part in parts]
    kept = [
        part
        for part, it in zip(parts, said, strict=True)
        if re.search(r"\d", part) or _HOUSE.search(part.lower()) or not (it.says_energy or it.quantity)
    ]
    return "".join(kept).strip(" _-:/()[]")
