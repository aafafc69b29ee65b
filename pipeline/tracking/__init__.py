"""Runs and registered models: the only code that uses MLflow."""
