"""Which column plays which role, judged by its heading."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache

Vocabulary = Mapping[str, tuple[str, ...]]


@lru_cache(maxsize=4096)
def plain(heading: str) -> str:
    """A heading without case, accents, spacing or signs."""
    return "".join(sign for sign in unicodedata.normalize("NFKD", heading).casefold() if sign.isalnum())


def column_name(heading: str) -> str:
    """The name that an attribute or a weather column goes by: `Store Type` is `store_type`."""
    return re.sub(r"\W+", "_", heading.casefold()).strip("_") or heading


def _words(text: str) -> tuple[str, ...]:
    return tuple(plain(word) for word in text.split())


def _ids(nouns: str) -> tuple[str, ...]:
    forms = "{} {}id id{} {}code code{} {}number {}nbr {}no {}nr {}nummer {}name name{} {}bezeichnung {}description"
    return tuple(form.format(noun) for form in forms.split() for noun in _words(nouns))


# Earlier spellings win over later ones.
_DATE = _words(
    "date ds business_date trading_date sales_date sale_date order_date transaction_date invoice_date receipt_date "
    "datum data fecha dato дата 日付 日期 날짜 売上日 verkaufsdatum belegdatum date_time timestamp created_at "
    "sold_at order_datetime transaction_datetime business_day day tag jour día giorno 日時"
)
_STORE = _ids(
    "store shop branch outlet location site restaurant filiale laden standort magasin boutique tienda sucursal "
    "negozio ristorante loja winkel магазин 店舗 店舗名 门店 매장"
)
_PRODUCT = _ids(
    "product item article artikel produkt produit producto artículo prodotto articolo produto товар 商品 商品名 상품 "
    "menu_item line_item"
) + _words("sku plu unique_id product_detail description bezeichnung désignation")
_QUANTITY = _words(
    "sales y quantity qty units units_sold quantity_sold qty_sold sold items_sold sales_quantity sales_qty unit_sales "
    "transaction_qty order_quantity line_item_quantity net_quantity count demand pieces menge anzahl stück absatz "
    "verkauft quantité qté ventes cantidad unidades ventas quantità vendite quantidade vendas aantal количество "
    "продажи 数量 販売数 销量 수량"
)
_MONEY = _words(
    "revenue net_sales gross_sales total_sales daily_sales sales_amount net_revenue turnover takings amount "
    "total_amount line_total total umsatz betrag chiffre_d_affaires montant importe incasso omzet выручка 売上 金額"
)

VOCABULARIES: dict[str, Vocabulary] = {
    "sales": {
        "date": _DATE,
        "time": _words("time time_of_day order_time transaction_time sale_time hour uhrzeit zeit heure hora ora 時刻"),
        "store": _STORE,
        "product": _PRODUCT,
        "sales": _QUANTITY + _MONEY,
        "sold_out_at": _words("sold_out_at sold_out_time sell_out_time ausverkauft_um"),
        "receipt": _ids("ticket receipt transaction order invoice bill bon beleg"),
    },
}

TOTAL = re.compile(
    r"(?i)\W*(grand |sub-? ?)?(totals?|totale|totaal|sum|summe|gesamt|gesamtsumme|gesamtergebnis|итого|合計|合计|합계)"
    r"( général| general| ?\(.*\))?\W*$"
)
_NOT_A_QUANTITY = re.compile(
    r"price|preis|prix|prezzo|precio|cost|discount|^(tax|vat|year|month|week|weekday|dayofweek|index|row|id)$"
    r"|^(customer|staff|employee|cashier|till|register|table)(id|no|number)$"
)
_A_MEASURE = re.compile(
    r"total|sales|revenue|umsatz|amount|quantity|qty|customers|guests|visitors|transactions|receipts|orders"
    r"|promo|temperature|^(net|gross|rain)$"
)


def could_be_sold(heading: str) -> bool:
    """False for the numbers that stand beside the sales in an export, such as prices and week numbers."""
    return not _NOT_A_QUANTITY.search(plain(heading))


def could_be_a_product(heading: str) -> bool:
    return not _A_MEASURE.search(plain(heading))


def candidates(headings: Iterable[str], spellings: tuple[str, ...]) -> list[str]:
    """The headings that have one of the spellings, best first. A unit in brackets is ignored."""
    rank = {heading: _rank(heading, spellings) for heading in headings}
    return sorted((heading for heading in rank if rank[heading] < len(spellings)), key=rank.__getitem__)


def spelling(heading: str) -> str:
    return plain(re.sub(r"[(\[（].*[)\]）]\s*$", "", heading))


def _rank(heading: str, spellings: tuple[str, ...]) -> int:
    return spellings.index(spelling(heading)) if spelling(heading) in spellings else len(spellings)


def assign_roles(headings: Iterable[str], vocabulary: Vocabulary, given: Mapping[str, str]) -> dict[str, str]:
    """Role to heading, starting from those `given`. No heading has two roles."""
    roles = dict(given)
    free = [heading for heading in headings if heading not in roles.values()]
    for role, spellings in vocabulary.items():
        if role not in roles and (found := candidates(free, spellings)):
            roles[role] = found[0]
            free.remove(found[0])
    return roles
