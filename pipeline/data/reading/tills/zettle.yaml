till: Zettle
exports:
  - name: sales by line
    recognised_by: [Date, Receipt number, Name, Variant, Final price]
    columns: {date: Date, time: Time, product: Name, quantity: Quantity, money: Final price, receipt: Receipt number}
  - name: sales by line, in Swedish
    recognised_by: [Tid, Personal, Namn, Slutpris, Streckkod]
    columns: {date: Datum, time: Tid, product: Namn, quantity: Antal, money: Slutpris, receipt: Kvittonummer}
