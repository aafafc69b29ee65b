till: SumUp
exports:
  - name: sales report
    recognised_by: [Transaction ID, Quantity, Description, Price (Gross), Price (Net)]
    columns: {date: Date, time: Time, product: Description, quantity: Quantity, money: Price (Net), receipt: Transaction ID}
