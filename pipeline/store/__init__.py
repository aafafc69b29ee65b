"""The forecasts that have been made, and the calibration that passes from one to the next."""
