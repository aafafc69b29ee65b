"""The headings that the side tables' columns go by. Earlier spellings win over later ones."""

from pipeline.data.reading.headings import VOCABULARIES, Vocabulary, plain

_DATE, _STORE, _PRODUCT = (VOCABULARIES["sales"][role] for role in ("date", "store", "product"))


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(plain, text.split()))


SIDE_TABLES: dict[str, Vocabulary] = {
    "stores": {
        "store": (*_STORE, "id", "name"),
        "latitude": _words("latitude lat"),
        "longitude": _words("longitude lon lng long"),
        "country": _words("country country_code"),
        "subdivision": _words("subdivision subdivision_code"),
        "opens": _words("opens opens_at opening_time"),
        "closes": _words("closes closes_at closing_time"),
    },
    "products": {
        "product": (*_PRODUCT, "id", "name"),
        "name": _words("name product_name item_name description bezeichnung"),
        "category": _words("category product_category item_category kategorie warengruppe catégorie categoría"),
        "price": _words("price unit_price selling_price preis prix precio prezzo"),
        "cost": _words("cost unit_cost"),
        "salvage": _words("salvage salvage_value"),
        "batch_size": _words("batch_size batch"),
    },
    "weather": {"date": (*_DATE, "time"), "store": _STORE, "issued": _words("issued issued_on issued_at issue_date")},
    "calendar": {
        "start": _words("start start_date from first_day begin von début") + _DATE,
        "end": _words("end end_date to until last_day bis ende fin"),
        "name": _words("name event event_name holiday holiday_name title description"),
        "store": _STORE,
        "kind": ("kind",),
    },
}
