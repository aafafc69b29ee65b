# Every setting, at its default. Copy only the lines that you change into your data folder's bandcast.yaml.

name: null                  # of the MLflow experiment and model; null takes the name of the data folder
horizon: 14                 # days ahead, from 1 to 63
levels: [70, 75, 80, 90]    # the intervals' nominal coverage, in percent
support_levels: [40, 96]    # learnt too, for orders and totals, but not published
known_ahead: []             # columns of the sales whose coming values are known, such as promotion or price
past_only: []               # columns of the sales that are known only up to the cutoff, such as customer counts
seed: 0

reading:                    # docs/data.md; null means work it out from the file, or refuse
  columns: {}               # role: heading, as in {sales: Quantity}
  layout: null              # days, lines or wide
  date_order: null          # day_first, month_first or year_first
  decimal: null             # point or comma
  encoding: null            # such as cp1252
  day_ends_at: "00:00"      # till lines before this time belong to the day before

database:                   # docs/databases.md; the password comes from the environment
  url: null                 # such as postgresql://user@host/shop or sqlite:///shop.db; null takes BANDCAST_DATABASE_URL
  tables: {}                # input table: its name there, as in {sales: pos.daily_sales}
  queries: {}               # input table: a query that gives it
  forecast_table: null      # where issued forecasts are written

weather:                    # docs/weather.md
  source: files             # or open_meteo
  server: null              # your own Open-Meteo server
  archives: true            # false on Open-Meteo's Standard plan, which lacks them

calendar:
  public_holidays: true     # for stores with a country
  country: null             # ISO 3166 codes, such as DE and BW, for stores that state none
  subdivision: null

features:                   # docs/method.md lists the groups
  window: 14                # days
  weights: {}               # group: a factor on its inputs, as in {weather: 0.5}
  exclude: []               # groups to leave out
  representations: {}       # feature: integer, one_hot or embedding; weekday is one_hot and the rest are embeddings
  words: frozen             # or trainable: the pretrained vectors of product names and categories
  correct_sell_outs: true   # forecast demand on days with sold_out_at, not sales
  detect_anomalies: true    # those that the calendar declares count either way

network:
  pretrained: true          # start from the stack that has learnt from simulated shops; needs the group context
  blocks: 2
  width: null               # null follows the size of the data, here and in the training
  members: 4                # networks whose quantiles are averaged
  joint: true               # false trains one network for each quantile

training:
  learning_rate: 0.006
  learning_rate_decay: 0.9  # the factor for each epoch
  weight_decay: null
  input_noise: null
  batch_size: 256
  epochs: 20                # at most
  steps_per_epoch: null
  patience: 8               # epochs without a better validation loss before stopping
  validation_days: 56       # the latest days, for early stopping and the first calibration
  special_day_boost: 1.5    # how much more often events and the days next to them are drawn; 1 is off
  final_fit: true           # end with a short fit that includes the validation days
  sample_size: 3000000      # series times days; a larger chain is learnt from a sample of its series
  threads: 1                # of TensorFlow

calibration:
  enabled: true
  rate: 1.0                 # higher follows changes sooner, at some cost in accuracy

backtest:
  days: 112
  refit_every: 56           # days between fits; 0 fits once

tuning:                     # docs/tuning.md
  minutes: 10
  trials: 60
  periods: 3                # validation periods, which end before the back-test starts
  period_days: 56
  at_once: 2                # trials proposed together
  min_gain: 0.01            # a smaller gain leaves the settings as they are

compute:                    # docs/commands.md
  dask: null                # local, or a scheduler's address
  workers: 2                # of a local cluster
  part_size: 2000000        # series times days that a process holds at once

orders:                     # docs/decisions.md
  service_level: null       # from 0.02 to 0.98, for products without a price and cost
  assumed_prices: false     # label the prices as assumed in the results
  note: null                # a line of text for the shopping list and the ingredients

report:                     # docs/outputs.md
  max_series: 1200          # the page of a larger chain shows a selection, of about a quarter as many

schedule:                   # docs/operations.md, as for the next two
  timezone: UTC
  forecast: "0 4 * * *"
  retrain: "0 5 * * 1"
  sales_ready_hour: 24      # the hour from which a run takes that same day as its cutoff
  stale_limit_days: 7       # with older sales a scheduled run fails
  wait_minutes: 180         # for an earlier run to finish
  port: 4200                # of the Prefect server that `serve` starts

promotion:
  days: 28
  loss_tolerance: 0.02
  coverage_tolerance: 0.05

monitoring:
  days: 7
  coverage_tolerance: 0.15

alerts:                     # docs/alerts.md
  channel: null             # email, slack or webhook; addresses and passwords come from the environment
