"""What a heading hints at when it is none of the usual spellings. The cells have to bear a hint out."""

import re

from pipeline.data.reading.headings import (
    MONEY,
    QUANTITIES,
    VOCABULARIES,
    plain,
    spelling,
    spellings_of,
    unqualified,
    words_of,
)

_ID = spellings_of("id no nr num nbr number nummer code key ref guid uuid")
_STORE = spellings_of("store shop branch outlet restaurant location filiale magasin tienda negozio loja winkel")
_SOMEBODY_ELSES = spellings_of(
    "customer client buyer ship shipping bill billing delivery pickup supplier vendor stock storage table is has in per"
)
_PLACE = spellings_of(
    "kitchen canteen cafeteria café bakery school venue stall market kiosk site city town region center centre "
    "campus küche kantine stadt ort ville cantine ciudad città cidade"
)
_FOOD = spellings_of(
    "product item dish meal menu food drink beverage coffee pizza bread cake pastry gericht plat piatto plato prato"
)
_GROUP = spellings_of(
    "category family group department warengruppe kategorie artikelgruppe catégorie famille rayon categoría "
    "categoria familia reparto categorie productgroep kategori varugrupp kategoria"
)
_COUNTED = spellings_of("qty quantity sold units menge anzahl quantité cantidad quantità quantidade aantal")
_TAKEN = spellings_of("sales sale revenue total subtotal amount turnover takings umsatz ventas ventes vendite omzet")
# Figures that stand beside the sales: what was meant to sell, what did not, how it was paid, and the day's setting.
_RIVAL = spellings_of(
    "planned plan forecast predicted expected budget target actual ordered produced prepared baked made delivered "
    "served waste wasted unsold leftover leftovers stock inventory geplant bestellt geliefert produziert retoure "
    "retouren ist soll prévu servi invendus"
)
_OTHER_PERIOD = spellings_of("last previous prev prior ly py yoy ytd mtd cumulative running vorjahr vorwoche")
_ACTUAL = spellings_of("actual actuals ist réel réalisé")
# What else a till says about a line, beside its store and its product.
_DETAIL = spellings_of(
    "payment pay paid tender method card currency customer client member gender staff employee cashier server waiter "
    "user device till register terminal table status state channel source dining size variant variation option options "
    "modifier modifiers unit discount tax note notes comment reason day weekday month season time period shift "
    "weather zahlart zahlungsart paiement pago pagamento kunde cliente"
)
_DEDUCTION = spellings_of(
    "refund refunds refunded return returns returned void voided voids cancelled tax taxes vat mwst tva iva tip tips "
    "gratuity fee fees shipping profit margin cogs avg average mean percent rate lag modifier tendered change"
)
_TENDER = spellings_of("cash card cards credit debit voucher karte espèces cb efectivo tarjeta contanti")
_SETTING = spellings_of(
    "temp temperature rain precipitation wind clouds sunshine humidity weather holiday weekend open closed promo "
    "promotion customers guests covers visitors transactions receipts orders tickets staff kunden bons scontrini "
    "tmin tmax tavg tmean prcp precip snow snowfall wspd wdir wpgt pres pressure tsun rhum dwpt windspeed temperatur"
)
# Words for what was sold that do not say whether it is counted or paid.
EITHER = ("sales", "ventes", "ventas", "vendite", "vendas", "продажи", "amount")
_A_PRICE = re.compile(r"price|preis|prix|prezzo|precio|preco|prijs|单价|^(pris|cena|rate)$")
_NOT_A_QUANTITY = re.compile(
    rf"{_A_PRICE.pattern}|cost|discount|rabatt|^(tax|vat|year|month|week|weekday|day|hour"
    r"|quarter|dayofweek|index|row|id|jahr|monat|kw|wochentag|sku|plu|ean|gtin|upc|barcode|zip|phone|table)$"
    r"|^(customer|staff|employee|cashier|till|register|table)(id|no|number)$"
)
_A_MEASURE = re.compile(
    r"total|sales|revenue|umsatz|amount|quantity|qty|customers|guests|visitors|transactions|receipts|orders"
    r"|promo|temperature"
)


def _has(heading: str, words: tuple[str, ...]) -> bool:
    return any(word in words for word in words_of(heading))


def _subject(heading: str) -> tuple[str, ...]:
    """The words without a final `id` or `name`."""
    words = words_of(heading)
    return words[:-1] if len(words) > 1 and words[-1] in (*_ID, "name", "desc", "description") else words


def is_an_id(heading: str) -> bool:
    words = words_of(heading)
    return bool(words) and (words[-1] in _ID or words[0] == "id")


def names_a_store(heading: str) -> bool:
    """As `pos_store_id` does, but not `store_type` or `pickup_location`."""
    subject = _subject(heading)
    return bool(subject) and subject[-1] in _STORE and not _has(heading, _SOMEBODY_ELSES)


def may_name_a_store(heading: str) -> bool:
    subject = _subject(heading)
    return bool(subject) and subject[-1] in (*_STORE, *_PLACE) and not _has(heading, _SOMEBODY_ELSES)


def names_a_food(heading: str) -> bool:
    """As `coffee_name` and `Dish` do."""
    subject = _subject(heading)
    return bool(subject) and subject[-1] in _FOOD and not is_an_id(heading)


def may_name_a_product(heading: str) -> bool:
    return spelling(heading) in VOCABULARIES["sales"]["name"] or names_a_food(heading)


def names_a_group(heading: str) -> bool:
    return _has(heading, _GROUP) and not _has(heading, _SOMEBODY_ELSES)


def tier(heading: str, tiers: tuple[tuple[str, ...], ...]) -> int | None:
    """The position of the list that has the heading."""
    return next((at for at, spellings in enumerate(tiers) if spelling(heading) in spellings), None)


def is_a_measure(heading: str) -> bool:
    return spelling(heading) in VOCABULARIES["sales"]["sales"]


def hints_at_quantity(heading: str) -> bool:
    return tier(heading, QUANTITIES) is not None or (_has(heading, _COUNTED) and _could_be_the_sales(heading))


def hints_at_money(heading: str) -> bool:
    loosely = _has(heading, _TAKEN) and _could_be_the_sales(heading) and not hints_at_quantity(heading)
    return tier(heading, MONEY) is not None or loosely


def _could_be_the_sales(heading: str) -> bool:
    return could_be_sold(heading) and not _has(heading, (*_RIVAL, *_DEDUCTION, *_TENDER, *_SETTING, *_OTHER_PERIOD))


def could_be_sold(heading: str) -> bool:
    """False for the numbers that stand beside the sales in an export, such as prices, taxes and week numbers."""
    rest = [word for word in words_of(heading) if word not in (*_COUNTED, *_TAKEN, "gross", "net") and word.isalpha()]
    deducted = bool(rest) and all(word in _DEDUCTION for word in rest)
    other = _NOT_A_QUANTITY.search(plain(unqualified(heading))) or is_an_id(heading) or deducted
    return is_a_measure(heading) or not other


def is_a_price(heading: str) -> bool:
    return bool(_A_PRICE.search(plain(unqualified(heading)))) and not is_a_measure(heading)


def is_circumstance(heading: str) -> bool:
    """Such as `rain` or `is_holiday`, but not `Open sandwich`."""
    qualifiers = spellings_of("is max min mean avg no of number public school c f mm speed")
    words = [word for word in words_of(heading) if word not in qualifiers]
    return bool(words) and all(word in _SETTING for word in words)


def is_rival(heading: str) -> bool:
    """Such as `planned` or `Cash`, but not `Baked apple`."""
    words = [word for word in words_of(heading) if word not in (*_COUNTED, *_TAKEN, "portions", "meals")]
    return bool(words) and all(word in (*_RIVAL, *_TENDER) for word in words)


def is_a_tender(heading: str) -> bool:
    """Such as `Cash` or `Credit card sales`."""
    words = [word for word in words_of(heading) if word not in _TAKEN]
    return bool(words) and all(word in _TENDER for word in words)


def is_the_actual(heading: str) -> bool:
    return spelling(heading) in _ACTUAL


def is_a_detail(heading: str) -> bool:
    """Such as `Payment method` or `Cashier`, which are neither stores nor products."""
    return _has(heading, (*_DETAIL, *_SOMEBODY_ELSES))


def says_count(heading: str) -> bool:
    return hints_at_quantity(heading) and spelling(heading) not in EITHER


def says_money(heading: str) -> bool:
    return hints_at_money(heading) and spelling(heading) not in EITHER


def could_be_a_product(heading: str) -> bool:
    return not (
        _A_MEASURE.search(plain(heading)) or is_a_measure(heading) or is_circumstance(heading) or is_rival(heading)
    )
