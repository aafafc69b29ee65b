till: Loyverse
exports:
  - name: receipts by item
    recognised_by: [Receipt number, Receipt type, Item, Quantity, Net sales]
    columns: {date: Date, store: Store, product: Item, quantity: Quantity, money: Net sales, receipt: Receipt number}
  - name: receipts
    recognised_by: [Receipt number, Receipt type, Net sales, Total collected]
    # Description lists the whole basket.
    columns: {date: Date, store: Store, product: "", money: Net sales, receipt: Receipt number}
