till: Clover
exports:
  - name: items report
    recognised_by: [Name, Net Sales, Sold, Refunded, Avg Item Size]
    columns: {product: Name, quantity: Sold, money: Net Sales}
    lines: false
