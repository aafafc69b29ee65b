"""The forecasters that Bandcast is compared with. Nothing here needs Bandcast's own packages, but NumPy and pandas."""

# Each peer's module in this package.
PEERS = {"lightgbm": "boosting", "nbeatsx": "neural", "ets": "statistical", "naive": "statistical"}
