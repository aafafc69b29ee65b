"""From a forecast's quantiles to quantities to make and to totals."""
