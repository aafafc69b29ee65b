"""What an event's name says of its kind. "Shop closed" shuts the shop, and "Road closed" does not."""

import re

import pandas as pd

from pipeline.data.reading.headings import plain, spellings_of
from pipeline.data.reading.log import Log
from pipeline.data.reading.side_tables.vocabularies import KINDS

_SHOP = spellings_of(
    "we shop shops store stores bakery cafe restaurant business wir laden geschäft bäckerei filiale betrieb magasin "
    "boutique boulangerie pâtisserie tienda panadería negozio panificio loja padaria winkel bakkerij butik butiken"
)
# These may stand beside the word for a closure without making it that of something else.
_QUALIFIERS = spellings_of(
    "the our is are re all day today annual summer winter christmas xmas easter holiday holidays temporarily temporary "
    "der die das ist sind heute ganztägig le la est annuel annuelle exceptionnelle exceptionnellement estivale "
    "hebdomadaire el anual il annuale estiva settimanale de"
)
_PART_OF_DAY = spellings_of(
    "am pm early late half morning afternoon evening lunch lunchtime noon uhr vormittag vormittags mittag mittags "
    "nachmittag nachmittags abends früher matin midi soir mañana tarde mattina pomeriggio middag"
)
_UNSURE = spellings_of("not maybe possibly tbc cancelled nicht evtl vielleicht pas")
_ELSEWHERE = spellings_of("road roads street bridge school schools station straße schule rue route école calle strada")
_HINTS = (*KINDS["closed"], *spellings_of("closing closes shutdown schließung schließtag betriebsruhe congés"))
_CLOCK = re.compile(r"\d:\d\d|\d\s*(?:[ap]m|h)(?:\b|\d)", re.IGNORECASE)
# What follows one of these is a remark or a reason.
_ASIDE = re.compile(r"[-–—:,(!]|\s(?:for|due to|wegen|pour|por|per|wegens)\s", re.IGNORECASE)


def kinds_by_name(rows: pd.DataFrame, whole_day: pd.Series, stores: pd.Index, log: Log) -> pd.Series:
    """The kind of each of `rows`, which state none, from its `name` and `store`. A shut afternoon is an event."""
    names = rows["name"].fillna("").astype("str")
    written = list(zip(names, rows["store"].fillna(stores[0] if len(stores) == 1 else ""), strict=True))
    known = {store: " ".join(_words(store)) for store in stores if _words(store)}
    found = {(name, store): _kind(name, store, known) for name, store in set(written)}
    kinds = pd.Series([found[pair] for pair in written], rows.index, "str")
    kinds = kinds.mask((kinds == "closed") & ~whole_day, "event")
    for kind, taken in (("closed", "closures"), ("open", "days of opening"), ("anomaly", "anomalies")):
        message = f"events were taken as {taken} by their names. Give any that is none the kind or category `event`."
        log.note(names[kinds == kind].drop_duplicates(), message)
    events = names[kinds == "event"].drop_duplicates()
    log.warn(
        events[[any(word in _HINTS for word in _words(name)) for name in events]],
        "names that may mean a closure were taken as events, so the shop counts as open. If it is shut, give the whole "
        "day the kind or category `closed`. If not, `event` ends this warning.",
    )
    return kinds


def _kind(name: str, store: str, stores: dict[str, str]) -> str:
    """By the name's first clause, if that speaks of the shop alone."""
    clause = _ASIDE.split(name, maxsplit=1)[0]
    aside, own = name[len(clause) :], _words(store)
    said = [word for word in _words(clause) if word not in (*_SHOP, *own) and not re.fullmatch(r"20\d\d", word)]
    for kind in ("anomaly", "open"):
        if len(said) == 1 and said[0] in KINDS[kind]:
            return kind
    said = [word for word in said if word not in _QUALIFIERS]
    if not said or any(word not in KINDS["closed"] for word in said):
        return "event"
    # "Closed for school holidays" gives a reason, while "Closed: school" may name what is shut.
    doubts = (*_PART_OF_DAY, *_UNSURE, *(() if aside[:1].isspace() else _ELSEWHERE))
    remark = [word for word in _words(aside) if word not in own]
    of_another = any(f" {words} " in f" {' '.join(remark)} " for words in stores.values())
    return "event" if of_another or "?" in name or _CLOCK.search(name) or set(remark) & set(doubts) else "closed"


def _words(text: str) -> list[str]:
    return [plain(word) for word in re.findall(r"[\w\u0300-\u036f]+", text)]
