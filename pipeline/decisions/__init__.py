"""From a forecast's quantiles to totals, and to quantities to make and to buy."""
