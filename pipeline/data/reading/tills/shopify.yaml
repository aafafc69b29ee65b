till: Shopify
exports:
  - name: orders
    recognised_by: [Name, Created at, Lineitem quantity, Lineitem name]
    # Name is the order's number. Subtotal is after discounts and before shipping.
    columns: {date: Created at, store: Location, product: Lineitem name, quantity: Lineitem quantity, money: Subtotal, receipt: Name}
