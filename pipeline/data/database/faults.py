"""A driver's errors as the user's: ConnectionError where trying again may help, and InputError where it cannot."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Engine
from sqlalchemy.exc import DBAPIError

from pipeline.data.database.address import Address
from pipeline.data.findings import shorten
from pipeline.errors import InputError

# SQLSTATE: a lost connection, a deadlock, a lack of resources, a shutdown, a system error, a lock that was not had.
_PASSING_STATES = ("08", "40", "53", "57", "58", "55P03")
_PASSING_IN_SQLITE = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_FULL)
# A refused login comes without a code.
_REFUSED = re.compile(
    r"(?i)passwor|authenti|pg_hba|denied|not permitted|login failed|does not exist|unknown database|invalid|"
    r"certificate|not support SSL|service not known|nor servname|no address associated|data source name not found"
)


@contextmanager
def explained(engine: Engine, address: Address, subject: str, remedy: str, connecting: bool = False) -> Iterator[None]:
    """The driver's own error is left out of tracebacks, since it may quote the login."""
    try:
        yield
    except (DBAPIError, engine.dialect.loaded_dbapi.Error) as error:
        cause = getattr(error, "orig", error)
        reason = _reason(address.without_secrets(str(cause)))
        if getattr(error, "connection_invalidated", False) or _is_passing(cause, connecting):
            advice = f"Check that the database is up and free, and that {address.setting} is right."
            raise ConnectionError(f"{subject}: the database is not available ({reason}). {advice}") from None
        raise InputError(f"{subject}: the database refused ({reason}). {remedy}") from None


def _is_passing(error: BaseException, connecting: bool) -> bool:
    if isinstance(error, sqlite3.Error):
        return getattr(error, "sqlite_errorcode", 0) % 256 in _PASSING_IN_SQLITE
    if state := getattr(error, "pgcode", None) or getattr(error, "sqlstate", None):
        return state.startswith(_PASSING_STATES)
    if connecting:
        return not _REFUSED.search(re.sub(r'"[^"]*"', "", str(error)))  # a host's name may hold any word
    return hasattr(error, "pgcode") and type(error).__name__ in ("OperationalError", "InterfaceError", "DatabaseError")


def _reason(message: str) -> str:
    """The first line, with any hint and the column at fault. The rest is about a statement of our own."""
    first, *rest = message.strip().splitlines() or [""]
    hints = [line.removeprefix("HINT:") for line in rest if line.startswith("HINT:")]
    hints += [found[0] for line in rest if line.startswith("CONTEXT:") and (found := re.search(r"column [^:]+", line))]
    return shorten("; ".join(" ".join(line.split()).rstrip(".") for line in (first, *hints)), 400)
