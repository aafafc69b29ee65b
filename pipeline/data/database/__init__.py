"""Tables from SQL, and forecasts back to it. Its modules load SQLAlchemy, so import them only where they are used."""
