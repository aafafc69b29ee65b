"""A connection with its one transaction."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from sqlalchemy import Connection, CursorResult, Engine, NullPool, create_engine
from sqlalchemy.exc import ArgumentError, NoSuchModuleError

from pipeline.data.database.address import Address
from pipeline.data.database.faults import explained
from pipeline.errors import InputError
from pipeline.settings.database import PASSWORD_VARIABLE, split_name

_LOCK_WAIT_SECONDS = 120
# Without these a server that has vanished is awaited for hours.
_POSTGRESQL_OPTIONS = {"connect_timeout": 20, "keepalives_idle": 60, "keepalives_interval": 10, "keepalives_count": 6}


@dataclass(frozen=True)
class Transaction:
    connection: Connection
    address: Address

    @property
    def can_copy(self) -> bool:
        """Whether PostgreSQL's COPY is at hand, which is several times quicker than a Python object for each cell."""
        return self.connection.dialect.driver == "psycopg2"

    def execute(self, statement: str, **options: Any) -> CursorResult[Any]:
        """As it is written: neither `:name` nor `%` is a placeholder."""
        return self.connection.exec_driver_sql(statement, execution_options={"no_parameters": True, **options})

    def copy(self, statement: str, stream: Any) -> None:
        self.connection.connection.cursor().copy_expert(statement, stream, 2**20)

    def quoted(self, *names: str | None) -> str:
        """A name and its qualifiers, for `execute` and `copy`."""
        dialect = self.connection.dialect
        text = ".".join(dialect.identifier_preparer.quote(name) for name in names if name)
        return text.replace("%%", "%") if dialect.paramstyle in ("format", "pyformat") else text

    def explaining(self, subject: str, remedy: str) -> AbstractContextManager[None]:
        return explained(self.connection.engine, self.address, f"{subject} in {self.address.name}", remedy)


@contextmanager
def reading(address: Address) -> Iterator[Transaction]:
    """Read-only and of one moment, where the database can do that. It is never committed."""
    if address.file and not address.file.is_file():
        raise InputError(
            f"{address.name}: there is no such SQLite file. Correct {address.setting}; a relative path starts from the "
            "data folder."
        )
    begin = {
        "sqlite": ["BEGIN"],
        "postgresql": ["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"],
        **{name: ["SET TRANSACTION READ ONLY"] for name in ("mysql", "mariadb", "oracle")},
    }
    with _transaction(address, "ro", begin) as transaction:
        yield transaction


@contextmanager
def writing(address: Address, table: str) -> Iterator[Transaction]:
    """Other writers of the `table` wait, even if it is yet to be created. The caller commits."""
    begin = {
        "sqlite": ["BEGIN IMMEDIATE"],
        "postgresql": [
            "SET TRANSACTION ISOLATION LEVEL READ COMMITTED",  # so that it sees the rows of the writer it waited for
            f"SET LOCAL lock_timeout = {1000 * _LOCK_WAIT_SECONDS}",
            f"SELECT pg_advisory_xact_lock({zlib.crc32(split_name(table)[1].encode())})",
        ],
    }
    with _transaction(address, "rwc", begin) as transaction:
        yield transaction


def engine_for(address: Address, sqlite_mode: str = "ro") -> Engine:
    """It refuses a URL that has no driver, and does not connect yet."""
    url, options = address.url, dict[str, Any]()
    if address.file:
        uri = f"{address.file.as_uri()}?mode={sqlite_mode}"
        options["creator"] = partial(sqlite3.connect, uri, _LOCK_WAIT_SECONDS, isolation_level=None, uri=True)
    elif url.drivername.startswith("postgresql+psycopg"):
        unset = {key: value for key, value in _POSTGRESQL_OPTIONS.items() if key not in url.query}
        options["connect_args"] = unset | {"client_encoding": "utf8"}
    try:
        if not url.get_dialect().is_async:
            return create_engine(url, poolclass=NullPool, hide_parameters=True, **options)
        problem = f"the driver of {url.drivername} is asynchronous. Name another, or none."
    except NoSuchModuleError:
        problem = f"SQLAlchemy knows no database {url.drivername!r}. Correct it, or install its dialect."
    except ImportError as error:
        package = "psycopg2-binary" if url.drivername == "postgresql+psycopg2" else "PACKAGE"
        problem = (
            f"the driver is missing ({error}). Add it with `pip install {package}`, "
            f"or repeat your `uv tool install` with `--with {package}`."
        )
    except (ArgumentError, TypeError, ValueError) as error:
        problem = f"the URL cannot be used ({address.without_secrets(str(error))}). Correct its options."
    raise InputError(f"{address.setting}: {problem}")


@contextmanager
def _transaction(address: Address, sqlite_mode: str, begin: dict[str, list[str]]) -> Iterator[Transaction]:
    engine = engine_for(address, sqlite_mode)
    login = "the permissions of the file and its folder" if address.file else f"the password in {PASSWORD_VARIABLE}"
    remedy = f"Check {address.setting} and {login}."
    with explained(engine, address, address.name, remedy, connecting=True):
        connection = engine.connect()
    try:
        transaction = Transaction(connection, address)
        with explained(engine, address, address.name, remedy):
            for statement in begin.get(engine.dialect.name, []):
                transaction.execute(statement)
        yield transaction
    finally:
        # Hanging up rolls back. Asking for a rollback could fail too, and hide the first error.
        connection.invalidate()
        connection.close()
