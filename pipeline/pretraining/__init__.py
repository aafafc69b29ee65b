"""Simulated shops, and the network that learns from them. `python -m pipeline.pretraining` makes its weights."""
