"""Where the database is, from the settings and the environment."""

import os
import re
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote, quote_plus

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from pipeline.errors import InputError
from pipeline.settings.database import PASSWORD_VARIABLE, SECRET_OPTION, URL_VARIABLE, Database


class Address:
    """`url` may hold the password, so messages show `name`. `setting` is where the user gave it."""

    def __init__(self, database: Database, data: Path) -> None:
        """`data` is the data folder or the sales file, which a relative SQLite path starts from."""
        self.setting = "database.url" if database.url else URL_VARIABLE
        self.file: Path | None = None
        url = self._parsed(database.url or os.environ.get(URL_VARIABLE, "").strip())
        if url.get_backend_name() == "sqlite":
            self.file = ((data.parent if data.is_file() else data) / self._path(url)).absolute()
            self.url, self.name = url.set(database=str(self.file)), str(self.file)
            return
        url = with_installed_driver(url)
        if not url.password and (password := os.environ.get(PASSWORD_VARIABLE)):
            url = url.set(password=password)
        self.url = url
        self.name = str(URL.create(url.get_backend_name(), host=url.host, port=url.port, database=url.database))

    @property
    def files(self) -> list[Path]:
        """The files of an SQLite database. Other databases have none."""
        return [Path(f"{self.file}{ending}") for ending in ("", "-wal", "-shm", "-journal") if self.file]

    def without_secrets(self, text: str) -> str:
        """A driver's message may quote what it was given."""
        secrets = {self.url.password or ""}
        for key, values in self.url.normalized_query.items():
            for value in values:
                secrets.update(re.findall(rf"{SECRET_OPTION}\s*=\s*([^;]+)", f"{key}={value}"))
        spellings = {spell(secret) for secret in secrets if secret for spell in (str, quote, quote_plus)}
        for spelling in sorted(spellings, key=len, reverse=True):
            text = text.replace(spelling, "***")
        return text

    def _parsed(self, text: str) -> URL:
        if not text:
            raise InputError(f"The settings name tables in a database, but none. Set database.url or {URL_VARIABLE}.")
        # The rest of such a password would be taken for the host, and so be looked up and shown.
        if re.match(r"[^:]*://[^:/]*:[^@]*@.*@", text):
            raise InputError(f"{self.setting} has a second @. Write it as %40, or use {PASSWORD_VARIABLE}.")
        try:
            return make_url(text)
        except (ArgumentError, ValueError):
            example = "postgresql://user@host:5432/shop or sqlite:///shop.db"
            raise InputError(f"{self.setting} is not the URL of a database. Write it like {example}.") from None

    def _path(self, url: URL) -> Path:
        plain = url.drivername in ("sqlite", "sqlite+pysqlite") and not (url.host or url.username or url.query)
        if not plain or not url.database or url.database == ":memory:":
            raise InputError(
                f"{self.setting} must name an SQLite file and nothing more: sqlite:///shop.db in the data folder, or "
                "sqlite:////srv/shop.db elsewhere."
            )
        return Path(url.database).expanduser()


def with_installed_driver(url: URL) -> URL:
    """Names a driver for PostgreSQL if the URL has none. SQLAlchemy's own default may not be the one installed."""
    if url.drivername not in ("postgres", "postgresql"):
        return url
    third = find_spec("psycopg") and not find_spec("psycopg2")
    return url.set(drivername="postgresql+psycopg" if third else "postgresql+psycopg2")
