# A bakery chain that runs unattended: bandcast serve DATA --config conf/production.yaml

name: bakeries
levels: [80, 90]
known_ahead: [promotion]

calendar:
  country: DE
  subdivision: BW

orders:
  service_level: 0.8        # for products without a price and cost

schedule:
  timezone: Europe/Berlin
  sales_ready_hour: 20      # the tills have reported by then
  forecast: "30 21 * * *"   # so that the night shift has tomorrow's quantities
  retrain: "0 10 * * 1"
  stale_limit_days: 3

compute:
  dask: local
