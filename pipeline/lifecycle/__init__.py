"""The rules of a model's life: which one serves, what is stored, promotion and rollback. They need no server."""
