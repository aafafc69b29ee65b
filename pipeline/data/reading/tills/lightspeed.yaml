till: Lightspeed
exports:
  - name: S-Series transactions by item
    recognised_by: [Time, Operation Type, Line Item, Quantity, Net Total]
    # Store Code is the shop's own code for an item, not a store.
    columns: {date: Time, store: "", product: Line Item, quantity: Quantity, money: Net Total, receipt: Transaction ID}
    date_order: month_first
  - name: X-Series sales history
    recognised_by: [Receipt Number, Line Type, Quantity, Details]
    columns: {date: Date, product: Details, quantity: Quantity, money: Subtotal, receipt: Receipt Number}
    # Each sale also has a row for its sum, and one for each payment.
    only: {Line Type: [Sale Line]}
