"""The one error that users are meant to see."""


class InputError(ValueError):
    """Bad data, settings or usage. The message names the file, the place and the remedy; retrying cannot help."""
