"""Which tables come from a database, and where forecasts are written back. Settings are logged, and hold no secret."""

import re
from typing import Literal, Self
from urllib.parse import unquote_plus

from pydantic import field_validator, model_validator

from pipeline.settings.section import Section

Table = Literal["sales", "stores", "products", "weather", "calendar", "stock", "recipes", "adjustments"]
URL_VARIABLE, PASSWORD_VARIABLE = "BANDCAST_DATABASE_URL", "BANDCAST_DATABASE_PASSWORD"
WHERE_PASSWORDS_GO = f"Put the password in the environment as {PASSWORD_VARIABLE}, or the whole URL as {URL_VARIABLE}"
SECRET_OPTION = r"(?i:pass(?:word|wd|phrase)?|pwd|secret|token|(?:api|private|access)_?key)"
_NAME_PART = r'"(?:[^"\0]|"")+"|[^."\0]+'


class Database(Section):
    url: str | None = None
    tables: dict[Table, str | None] = {}
    queries: dict[Table, str | None] = {}
    forecast_table: str | None = None

    @field_validator("url")
    @classmethod
    def _without_password(cls, url: str | None) -> str | None:
        if url is not None and holds_password(url):
            raise ValueError(f"It holds a password, and settings are logged. {WHERE_PASSWORDS_GO}")
        if url is not None and not re.match(r"[\w+]+://", url):
            raise ValueError("Give a URL such as postgresql://user@host/shop or sqlite:///shop.db")
        return url

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        for table, name in self.tables.items():
            if name and self.queries.get(table):
                raise ValueError(f"Both tables.{table} and queries.{table} are given. Set one of them to null")
            if name and re.match(r"(?is)\s*(select|with)\s.*\bfrom\b", name):
                raise ValueError(f"tables.{table} takes the name of a table. Put a query under queries.{table}")
        for name in filter(None, [*self.tables.values(), self.forecast_table]):
            split_name(name)
        return self

    @property
    def inputs(self) -> dict[Table, str]:
        """The tables that are read from the database, each with the key of its setting."""
        given = {"tables": self.tables, "queries": self.queries}
        return {table: f"database.{kind}.{table}" for kind in given for table, text in given[kind].items() if text}


def holds_password(text: str) -> bool:
    """Whether a URL in `text` has one after its user's name or among its options."""
    return any(re.search(rf":/{{1,2}}[^:/]*:[^@]*@|{SECRET_OPTION}\s*=", form) for form in (text, unquote_plus(text)))


def split_name(name: str) -> tuple[str | None, str]:
    """The schema, if any, and the table. A part that holds a dot stands in double quotes."""
    found = re.fullmatch(rf"(?:({_NAME_PART})\.)?({_NAME_PART})", name)
    if not found:
        raise ValueError("Name a table as table or schema.table, with double quotes around a part that holds a dot")
    schema, table = (part and re.sub(r'(?s)^"(.*)"$', r"\1", part).replace('""', '"') for part in found.groups())
    return schema, table
