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


@lru_cache(maxsize=4096)
def words_of(heading: str) -> tuple[str, ...]:
    """`pos_storeId` has the words pos, store and id."""
    return tuple(map(plain, re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unqualified(heading)))))


def spellings_of(text: str) -> tuple[str, ...]:
    return tuple(plain(word) for word in text.split())


def _ids(nouns: str) -> tuple[str, ...]:
    forms = (
        "{} {}id id{} {}code code{} {}number {}nbr {}no {}nr {}nummer {}name name{} {}bezeichnung {}description "
        "{}title {}naam {}namn {}navn nom{} nomdu{} nomdel{} nombre{} nombredel{} nome{} nomedo{} nazwa{} nazwa{}u "
        "numero{} numerode{}"
    )
    return tuple(form.format(noun) for form in forms.split() for noun in spellings_of(nouns))


# Earlier spellings win over later ones.
_DATE = spellings_of(
    "date ds business_date trading_date sales_date sale_date order_date transaction_date invoice_date receipt_date "
    "datum data fecha dato дата 日付 日期 날짜 売上日 verkaufsdatum belegdatum date_time timestamp created_at "
    "sold_at order_datetime transaction_datetime business_day day tag jour día giorno 日時 "
    "bestelldatum rechnungsdatum date_de_vente date_de_commande fecha_de_venta data_vendita data_da_venda "
    "verkoopdatum data_sprzedaży päivämäärä päivä pvm dátum dag dzień tarih ημερομηνία 销售日期"
)
_STORE = _ids(
    "store shop branch outlet location site restaurant filiale laden standort magasin boutique tienda sucursal "
    "negozio ristorante loja winkel магазин 店舗 店舗名 门店 매장 "
    "geschäft verkaufsstelle succursale point_de_vente établissement punto_de_venta punto_vendita filial filiaal "
    "vestiging butik butikk myymälä sklep prodejna üzlet κατάστημα"
)
_PRODUCT = (
    *_ids(
        "product item article artikel produkt produit producto artículo prodotto articolo produto товар 商品 商品名 "
        "상품 menu_item line_item"
    ),
    *spellings_of("sku plu unique_id product_detail description bezeichnung désignation"),
    *_ids("artigo vare vara artikkel tuote towar zboží termék produs προϊόν"),
    *spellings_of("商品名称 单品名称 单品编码"),
)

# The kinds of sales figure. Where a sheet has several of a kind, one of an earlier line wins.
QUANTITIES = (
    spellings_of("net_quantity net_qty net_items_sold net_units"),
    spellings_of(
        "sales y quantity qty units units_sold quantity_sold qty_sold sold items_sold sales_quantity sales_qty "
        "unit_sales transaction_qty order_quantity line_item_quantity count demand pieces menge anzahl stück absatz "
        "verkauft quantité qté ventes cantidad unidades ventas quantità vendite quantidade vendas aantal количество "
        "продажи 数量 販売数 销量 수량"
    ),
    spellings_of(
        "item_qty item_quantity total_quantity total_qty quantity_ordered verkaufsmenge stückzahl stk anz "
        "quantité_vendue vendus cant uds qtà pezzi qtd qtde hoeveelheid verkocht antal antall määrä kpl ilość "
        "množství počet mennyiség cantitate ποσότητα adet"
    ),
)
NET_MONEY = spellings_of(
    "net_sales net_revenue net_turnover net_takings nettoumsatz umsatz_netto netto_omzet ventes_nettes ca_ht "
    "chiffre_d_affaires_ht ventas_netas vendite_nette vendas_líquidas nettoförsäljning nettosalg nettomyynti "
    "sprzedaż_netto"
)
MONEY = (
    NET_MONEY,
    spellings_of(
        "revenue total_sales daily_sales sales_amount turnover takings amount total_amount line_total total umsatz "
        "betrag chiffre_d_affaires montant importe incasso omzet выручка 売上 金額"
    ),
    spellings_of("net netto net_amount net_total total_ht montant_ht nettobetrag wartość_netto"),
    spellings_of(
        "gross_sales gross_revenue gross_amount gross brutto bruttoumsatz umsatz_brutto bruto_omzet ventes_brutes "
        "ca_ttc total_ttc montant_ttc ventas_brutas vendite_lorde lordo lordo_totale vendas_brutas wartość_brutto"
    ),
    spellings_of(
        "total_price total_revenue order_total grand_total money erlös einnahmen tagesumsatz gesamtpreis gesamtbetrag "
        "gesamt summe recette recettes ingresos facturación importo fatturato totale faturamento receita valor_total "
        "bedrag totaal omsättning försäljning belopp summa totalt omsætning omsetning beløb beløp myynti obrót "
        "sprzedaż utarg wartość tržba tržby forgalom vânzări 销售额 金额 매출"
    ),
)

VOCABULARIES: dict[str, Vocabulary] = {
    "sales": {
        "date": _DATE,
        "time": spellings_of(
            "time time_of_day order_time transaction_time sale_time hour uhrzeit zeit heure hora ora 時刻 "
            "tijd tid klockslag aika godzina čas 时间 扫码销售时间"
        ),
        "store": _STORE,
        "product": _PRODUCT,
        # What may be a product's name, or something else's.
        "name": spellings_of(
            "name title items products articles beschreibung libellé nom nombre descripción concepto nome descrizione "
            "descrição naam omschrijving namn navn beskrivning beskrivelse nimi nazwa název megnevezés наименование"
        ),
        "sales": tuple(spelling for tier in (*QUANTITIES, *MONEY) for spelling in tier),
        "sold_out_at": spellings_of("sold_out_at sold_out_time sell_out_time ausverkauft_um"),
        "receipt": _ids(
            "ticket receipt transaction order invoice bill bon beleg check rechnung rechnungs bestell transaktions "
            "commande facture pedido factura recibo scontrino ordine kvitto kvitterings kuitti paragon"
        )
        + spellings_of("n°_ticket n°_de_ticket n°_commande n°_de_commande n°_facture"),
    },
}

TOTAL_WORD = (
    r"(?:grand |sub-? ?|sous-)?(?:totals?|totale|totaal|totalt|totales|sum|summe|summa|suma|gesamt|gesamtsumme|"
    r"gesamtergebnis|zwischensumme|tagessumme|razem|celkem|yhteensä|i alt|итого|合計|小計|合计|小计|합계)"
)
TOTAL = re.compile(rf"(?i)\W*{TOTAL_WORD}( général| general| generale| geral| ?\(.*\))?\W*$")

_SPELLINGS = {word for spellings in VOCABULARIES["sales"].values() for word in spellings}
# `Sales[EUR]` gives a unit, and `Tax.Amount` is two words. A database's table has a plural or an underscore.
_QUALIFIED = re.compile(
    r"(?i)([^\[\]]*[\w'])\[(?!euros?\]|dollars?\]|kilos?\])([^\W\d][^\[\]]{3,}|qty|day|id|sku|net)\]"
    r"|(?:\w+\.)?(\w+[^\Ws]s|[^\W_]+_\w+)\.([^\W\d]\w+)"
)
_ANY_TABLE = re.compile(r"(sales?|data|table|sheet|query|export|report|)\d*")


def candidates(headings: Iterable[str], spellings: tuple[str, ...]) -> list[str]:
    """The headings that have one of the spellings, best first. A unit in brackets is ignored."""
    rank = {heading: _rank(heading, spellings) for heading in headings}
    return sorted((heading for heading in rank if rank[heading] < len(spellings)), key=rank.__getitem__)


@lru_cache(maxsize=4096)
def spelling(heading: str) -> str:
    return plain(re.sub(r"[(\[（].*[)\]）]\s*$", "", unqualified(heading)))


def unqualified(heading: str) -> str:
    """`Sales[Quantity]` is `Quantity`. A name or an id keeps its table: `order_items.name` is `item name`."""
    if not (found := _QUALIFIED.fullmatch(heading)) or plain(heading) in _SPELLINGS:
        return heading
    table, column = filter(None, found.groups())
    subject = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", table.strip("'"))[-1].lower()
    if plain(column) in ("name", "title", "id", "code", "number") and not _ANY_TABLE.fullmatch(subject):
        return f"{re.sub(r'(?<=ch|sh)es$|s$', '', subject)} {column}"
    return column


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
