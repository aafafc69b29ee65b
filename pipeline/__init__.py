"""Bandcast as a plain library."""
