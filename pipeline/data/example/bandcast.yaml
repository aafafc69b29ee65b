# Settings for this folder. NOTICE says where the data come from.

# Columns of sales.csv whose coming values you know. Give those as rows with empty sales.
known_ahead: [promotion]

# Whose public holidays apply, as ISO 3166 codes. Your own events go into calendar.csv.
calendar:
  country: DE
  subdivision: BW

# The prices and costs in products.csv are assumed, not the bakery's. So are its shelf lives and lead times, and all
# of stock.csv and recipes.csv. Delete this once yours are there.
orders:
  assumed_prices: true
  note: The shelf lives, lead times, stock and recipe of this example are invented.
  service_level: 0.95   # for the flour, which has no price

# How many days to forecast, and the intervals' coverage in percent.
# horizon: 14
# levels: [70, 75, 80, 90]
