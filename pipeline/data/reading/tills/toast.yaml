till: Toast
exports:
  - name: item selection details
    recognised_by: [Order Date, Item Selection Id, Menu Item, Qty, "Void?"]
    columns: {date: Order Date, store: Location, product: Menu Item, quantity: Qty, money: Net Price, receipt: Order Id}
    date_order: month_first
