"""The headings that the side tables' columns go by. Earlier spellings win over later ones."""

from pipeline.data.reading.headings import VOCABULARIES, Vocabulary, spellings_of

_DATE, _STORE, _PRODUCT = (VOCABULARIES["sales"][role] for role in ("date", "store", "product"))

_NAME = spellings_of("name nom nombre nome naam navn namn nimi nazwa název")
_LABEL = spellings_of("bezeichnung libellé désignation intitulé denominación omschrijving benämning")
DESCRIPTION = spellings_of("description beschreibung descripción descrizione descrição beschrijving beskrivning opis")
PRODUCT_NAME = spellings_of(
    "name product_name item_name article_name artikelname produktname nom_du_produit nom_de_l_article "
    "nombre_del_producto nombre_del_artículo nome_prodotto nome_do_produto productnaam artikelnaam title"
)
CODE = spellings_of(
    "sku variant_sku plu code id ref reference référence referencia código codice kod nr no number nummer "
    "art_nr barcode ean gtin upc handle token"
)
# In a calendar or the weather, these may well name a town or a venue instead of a store.
PLACE = spellings_of("location location_id location_name site standort")

SIDE_TABLES: dict[str, Vocabulary] = {
    "stores": {
        "store": (
            *_STORE,
            "id",
            *_NAME,
            *spellings_of("sklep butik prodejna établissement punto_vendita vestiging"),
            *CODE,
        ),
        "latitude": spellings_of("latitude lat breitengrad breite latitud latitudine breedtegraad"),
        "longitude": spellings_of("longitude lon lng long längengrad länge longitud longitudine lengtegraad"),
        "country": spellings_of("country country_code land ländercode pays país paese nazione kraj"),
        "subdivision": spellings_of("subdivision subdivision_code bundesland comunidad_autónoma"),
        "opens": spellings_of(
            "opens opens_at opening_time öffnet öffnung ouverture heure_d_ouverture apertura abertura opent"
        ),
        "closes": spellings_of(
            "closes closes_at closing_time schließt schließung ladenschluss fermeture heure_de_fermeture cierre "
            "chiusura fecho sluit"
        ),
    },
    "products": {
        "product": (*_PRODUCT, "id", *PRODUCT_NAME, *_NAME, *_LABEL, *spellings_of("vara vare tuote towar"), *CODE),
        "name": (*PRODUCT_NAME, *_NAME, *_LABEL, *DESCRIPTION),
        "category": spellings_of(
            "category product_category item_category kategorie warengruppe catégorie categoría categorie kategori "
            "kategoria categories reporting_category category_name product_group menu_group produktgruppe "
            "artikelgruppe artikelgroep productgroep famille familia famiglia"
        ),
        "price": spellings_of(
            "price unit_price selling_price preis prix precio prezzo sale_price sales_price retail_price default_price "
            "variant_price regular_price item_price list_price verkaufspreis vk vk_preis einzelpreis stückpreis "
            "prix_de_vente prix_unitaire prix_ht prix_de_vente_ht prix_ttc prix_de_vente_ttc precio_de_venta "
            "precio_venta precio_unitario pvp prezzo_di_vendita prezzo_unitario preço preço_de_venda prijs "
            "verkoopprijs pris hinta cena"
        ),
        "cost": spellings_of(
            "cost unit_cost cost_price cost_per_item cost_per_unit default_unit_cost default_cost item_cost "
            "purchase_price purchase_cost supply_price kosten stückkosten herstellkosten einkaufspreis ek ek_preis "
            "wareneinsatz coût coût_unitaire coût_de_revient prix_de_revient prix_d_achat prix_d_achat_ht coste costo "
            "coste_unitario costo_unitario precio_de_compra precio_de_coste prezzo_di_acquisto prezzo_d_acquisto custo "
            "preço_de_custo kostprijs inkoopprijs kostnad inköpspris kostpris koszt"
        ),
        "salvage": spellings_of(
            "salvage salvage_value restwert valeur_résiduelle valor_residual valore_residuo restwaarde restvärde"
        ),
        "batch_size": spellings_of(
            "batch_size batch losgröße chargengröße taille_de_lot taille_du_lot tamaño_de_lote tamaño_del_lote "
            "dimensione_lotto tamanho_do_lote batchgrootte case_size units_per_case gebindegröße colisage"
        ),
        "shelf_life": spellings_of(
            "shelf_life shelf_life_days shelf_life_in_days days_on_sale haltbarkeit haltbarkeit_tage durée_de_vie "
            "durée_de_conservation vida_útil conservazione houdbaarheid hållbarhet holdbarhet trwałość"
        ),
        "lead_time": spellings_of(
            "lead_time lead_time_days lead_time_in_days lead_days delivery_time lieferzeit vorlaufzeit délai "
            "délai_de_livraison plazo_de_entrega tempo_di_consegna prazo_de_entrega levertijd leveranstid czas_dostawy"
        ),
        "delivery_days": spellings_of("delivery_days delivery_day liefertage jours_de_livraison días_de_entrega"),
        "order_days": spellings_of(
            "order_days order_day ordering_days bestelltage bestelltag jours_de_commande días_de_pedido "
            "giorni_d_ordine dias_de_pedido besteldagen beställningsdagar"
        ),
    },
    "weather": {
        "date": _DATE
        + spellings_of(
            "time mess_datum dt_iso dt valid valid_time observation_time reference_timestamp time_utc date_utc "
            "datetime_utc local_time zeitstempel zeit yyyymmdd aaaammjj aaaammjjhh aaaammjjhhmn date_heure fecha_hora"
        ),
        "store": _STORE,
        "issued": spellings_of("issued issued_on issued_at issue_date ausgegeben émis_le emitido emesso"),
        "time": spellings_of("time hour hr hh uhrzeit stunde zeit heure hora ora uur tid godzina"),
    },
    "calendar": {
        "start": spellings_of(
            "start start_date from first_day begin von début date_from from_date starts begin_date beginn anfang ab "
            "startdatum anfangsdatum datum_von beginnt_am date_de_début date_début du inicio fecha_de_inicio "
            "fecha_inicio desde inizio data_inizio data_di_inizio dal data_de_início data_início van begindatum "
            "från fra startdato alkaa od data_od początek"
        )
        + _DATE,
        "end": spellings_of(
            "end end_date to until last_day bis ende fin date_to to_date ends enddatum datum_bis endet_am date_de_fin "
            "date_fin au fecha_de_fin fecha_fin fecha_final hasta fine data_fine data_di_fine al fim data_de_fim "
            "data_fim até tot tot_en_met eind einde einddatum slut slutt slutdatum slutdato till til päättyy do "
            "data_do koniec"
        ),
        "name": spellings_of(
            "name event event_name holiday holiday_name title description subject summary occasion reason ereignis "
            "anlass veranstaltung feiertag ferien betreff titel événement fête jour_férié nom_jour_férié titre objet "
            "evento festivo festividad título asunto festività titolo feriado evenement feestdag vakantie onderwerp "
            "händelse helgdag wydarzenie święto"
        )
        + _NAME
        + _LABEL
        + DESCRIPTION,
        "store": _STORE,
        "kind": ("kind",),
        "end_time": spellings_of("end_time endet_um heure_de_fin hora_de_finalización ora_fine eindtijd"),
    },
}
_INGREDIENT = spellings_of(
    "ingredient ingredients ingredient_name component raw_material zutat zutaten rohstoff ingrédient ingrediente "
    "ingrediënt ingrediens składnik"
)
_QUANTITY = spellings_of("quantity qty menge anzahl quantité qté cantidad quantità quantidade aantal hoeveelheid antal")
_UNIT = spellings_of("unit uom unit_of_measure einheit me unité unidad unità unidade eenheid enhet jednostka")
SIDE_TABLES["stock"] = {
    "product": (*_PRODUCT, *_INGREDIENT, *SIDE_TABLES["products"]["product"]),
    "store": _STORE,
    "quantity": spellings_of(
        "quantity stock on_hand quantity_on_hand qty_on_hand in_stock stock_level current_stock current_quantity "
        "inventory bestand lagerbestand existencias giacenza estoque voorraad"
    )
    + _QUANTITY
    + spellings_of("count units available amount"),
    "on_order": spellings_of("on_order ordered incoming in_transit quantity_on_order qty_on_order bestellt commandé"),
    "unit": _UNIT,
    "expires": spellings_of(
        "expires expires_on expires_at expiry expiry_date expiration expiration_date best_before use_by sell_by mhd "
        "haltbar_bis ablaufdatum dlc ddm date_de_péremption caducidad fecha_de_caducidad scadenza validade bäst_före"
    ),
    "arrives": spellings_of(
        "arrives arrives_on arrives_at arrival arrival_date delivery delivery_date eta due due_date expected "
        "lieferdatum lieferung livraison date_de_livraison entrega fecha_de_entrega consegna leverdatum"
    ),
    "date": spellings_of("as_of counted counted_on counted_at count_date stock_date updated updated_at stand stichtag")
    + _DATE,
}
SIDE_TABLES["recipes"] = {
    "ingredient": _INGREDIENT,
    "product": (*spellings_of("product recipe rezept recette receta ricetta recept"), *_PRODUCT, *PRODUCT_NAME),
    "quantity": (*_QUANTITY, *spellings_of("amount quantity_per_unit")),
    "unit": (*_UNIT, "units"),
    "yield": spellings_of("yield makes portions ergibt ausbeute rendement rendimiento resa opbrengst"),
}
SIDE_TABLES["adjustments"] = {
    "start": spellings_of(
        "delivery_date pickup_date event_date due_date lieferdatum date_de_livraison fecha_de_entrega"
    )
    + SIDE_TABLES["calendar"]["start"],
    **{role: SIDE_TABLES["calendar"][role] for role in ("end", "store")},
    "product": _PRODUCT,
    "amount": (*spellings_of("amount extra add change units"), *_QUANTITY),
    "factor": spellings_of("factor multiplier faktor facteur coefficient fattore fator"),
    "reason": spellings_of("reason why grund motif raison motivo reden note notes comment bemerkung")
    + SIDE_TABLES["calendar"]["name"],
}
DATE_PARTS: Vocabulary = {
    "year": spellings_of("year yr yyyy jahr année año anno ano jaar år rok"),
    "month": spellings_of("month mo mm monat mois mes mese maand månad miesiąc"),
    "day": spellings_of("day dy dd tag jour día giorno dag dzień"),
}
STATION = spellings_of(
    "station station_id stations_id station_name station_abbr stn num_poste indicativo estación stazione city "
    "city_name town ort stadt ville ciudad città name"
)
# Such a column is the kind only if it holds kinds: elsewhere it says "bank holiday" or "concert".
MAYBE_KIND = spellings_of("type status art typ tipo soort rodzaj")
KINDS = {
    "event": spellings_of("event holiday ereignis feiertag ferien événement fête evento festivo feriado evenement"),
    "closed": spellings_of(
        "closed shut closure geschlossen ruhetag betriebsferien betriebsurlaub fermé fermée fermeture cerrado cerrada "
        "cierre chiuso chiusura fechado encerrado gesloten stängt stengt lukket suljettu zamknięte zavřeno"
    ),
    "open": spellings_of(
        "open opened geöffnet offen ouvert ouverte abierto abierta aperto aberto geopend öppet åpent åben"
    ),
    "anomaly": spellings_of("anomaly anomalie anomalía ausreißer afwijking"),
}


def known_headings(table: str) -> set[str]:
    """The spellings that tell a table's header from the rows above it."""
    parts = DATE_PARTS.values() if table == "weather" else ()
    return {word for spellings in (*SIDE_TABLES[table].values(), *parts) for word in spellings}
