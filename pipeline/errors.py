"""The errors that users are meant to see."""


class InputError(ValueError):
    """Bad data, settings or usage. The message names the file, the place and the remedy; retrying cannot help."""


class LockTimeoutError(TimeoutError):
    """Another run held a lock for as long as this one may wait, so a retry would only wait too long."""


class NewerFormatError(InputError):
    """Something stored by a later release. It is not damaged, so nothing may take its place."""
