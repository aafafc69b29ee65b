# The recipe of Grillo, Han and Werpachowska, without Bandcast's additions. docs/paper.md has its results.
# It is for study: the defaults forecast better.

horizon: 1

# One β at a time, so the loss has three terms: the median and two bounds.
levels: [70]
support_levels: []

features:
  window: 14
  # No sales from before the window, and no input that the paper does not list but the weekday.
  exclude: [context, last_year, season, known_ahead]

network:
  pretrained: false
  members: 1
  joint: true # false trains one network for each quantile

training:
  learning_rate: 0.001
  learning_rate_decay: 0.97
  epochs: 200 # only a ceiling: early stopping ends the training
  patience: 10
  weight_decay: 0
  input_noise: 0
  final_fit: false

calibration:
  enabled: false
