"""Measurements of accuracy, calibration and speed."""
