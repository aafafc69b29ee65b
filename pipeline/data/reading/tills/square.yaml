till: Square
exports:
  - name: item details
    recognised_by: [Time Zone, Item, Qty, Price Point Name, Net Sales]
    columns: {date: Date, time: Time, store: Location, product: Item, quantity: Qty, money: Net Sales, receipt: Transaction ID}
  - name: transactions
    recognised_by: [Time Zone, Net Sales, Total Collected, Transaction ID]
    # Description lists the whole basket.
    columns: {date: Date, time: Time, store: Location, product: "", money: Net Sales, receipt: Transaction ID}
