"""Forecasts written back to a table."""

import io
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import sqlalchemy as sql
from pyarrow import csv
from sqlalchemy.types import TypeEngine

from pipeline.data.database.address import Address
from pipeline.data.database.connections import Transaction, writing
from pipeline.data.findings import listing, shorten
from pipeline.errors import InputError
from pipeline.settings.database import Database, split_name

_IDS = ("store", "product")
_KEY = ("model", "cutoff", *_IDS, "date")
_TEXT = sql.String(255).with_variant(sql.Text(), "postgresql", "sqlite")  # others cannot index text of any length
_TYPES: dict[str, tuple[TypeEngine, pa.DataType]] = {
    **dict.fromkeys(("model", *_IDS), (_TEXT, pa.string())),
    "adjustment": (sql.Text(), pa.string()),
    **dict.fromkeys(("cutoff", "date"), (sql.Date(), pa.date32())),
    "horizon": (sql.Integer(), pa.int64()),
}
_FIGURE: tuple[TypeEngine, pa.DataType] = sql.Double(), pa.float64()
_BATCH_ROWS = 50_000
_REMEDY = (
    "Check database.forecast_table, that its figures' columns take decimals, and that this user may create it, add "
    "columns, and delete and insert rows."
)


def write_forecast(
    database: Database, data: Path, model: str, cutoff: pd.Timestamp, parts: Iterable[pd.DataFrame]
) -> int:
    """Replaces the `model`'s rows of that `cutoff` in one transaction, and returns the number of new ones.

    Each of the `parts` has the columns of forecast.csv, and only one is held at a time. `data` is the data folder.
    """
    name, written = str(database.forecast_table), 0
    with (
        writing(Address(database, data), name) as transaction,
        transaction.explaining(f"table {shorten(name)}", _REMEDY),
    ):
        table = _ForecastTable(transaction, name)
        table.delete(model, cutoff)
        for part in parts:
            if (part["cutoff"] != cutoff).any():
                raise ValueError(f"A forecast for {cutoff:%F} has rows of another cutoff.")
            table.insert(part.assign(model=model))
            written += len(part)
        transaction.connection.commit()
    return written


class _ForecastTable:
    """It is created if absent, and gains a column for each new figure. No column is ever changed or dropped."""

    def __init__(self, transaction: Transaction, name: str) -> None:
        self._transaction, self._connection, self._given = transaction, transaction.connection, name
        self._schema, self._name = split_name(name)
        self._quoted = transaction.quoted(self._schema, self._name)
        if not sql.inspect(self._connection).has_table(self._name, self._schema):
            self._create()
        with transaction.execute(f"SELECT * FROM {self._quoted} WHERE 1 = 0") as result:
            self._columns = {column.lower() for column in result.keys()}  # noqa: SIM118
        self._require(["model", "cutoff", "date", "median"])

    def delete(self, model: str, cutoff: pd.Timestamp) -> None:
        table = self._clause(["model", "cutoff"])
        self._connection.execute(sql.delete(table).where(table.c.model == model, table.c.cutoff == cutoff.date()))

    def insert(self, rows: pd.DataFrame) -> None:
        # A key cannot be NULL, and models that have other ids may share the table.
        rows = rows.assign(**{key: "" for key in _IDS if key in self._columns and key not in rows})
        self._require([key for key in _KEY if key in rows])
        for name in rows:
            if name not in self._columns:
                kind = _TYPES.get(name, _FIGURE)[0].compile(self._connection.dialect)
                self._transaction.execute(f"ALTER TABLE {self._quoted} ADD {self._transaction.quoted(name)} {kind}")
                self._columns.add(name)
        for first in range(0, len(rows), _BATCH_ROWS):
            batch = rows.iloc[first : first + _BATCH_ROWS]
            typed = pa.table({name: _typed(column) for name, column in batch.items()})
            (self._copy if self._transaction.can_copy else self._execute_many)(typed)

    def _create(self) -> None:
        columns = [sql.Column(name, kind) for name, (kind, _) in _TYPES.items()]
        parts = [*columns, sql.Column("median", _FIGURE[0]), sql.PrimaryKeyConstraint(*_KEY)]
        sql.Table(self._name, sql.MetaData(), *parts, schema=self._schema).create(self._connection)

    def _require(self, names: list[str]) -> None:
        if lacking := [name for name in names if name not in self._columns]:
            raise InputError(
                f"table {shorten(self._given)} in {self._transaction.address.name}: it lacks the columns "
                f"{listing(lacking)}. Add them, or set database.forecast_table to a new name, which is then created."
            )

    def _clause(self, names: list[str]) -> sql.TableClause:
        columns = (sql.column(name, _TYPES.get(name, _FIGURE)[0]) for name in names)
        return sql.table(self._name, *columns, schema=self._schema)

    def _copy(self, rows: pa.Table) -> None:
        text = io.BytesIO()
        csv.write_csv(rows, text, csv.WriteOptions(include_header=False))
        text.seek(0)
        names = ", ".join(map(self._transaction.quoted, rows.column_names))
        self._transaction.copy(f"COPY {self._quoted} ({names}) FROM STDIN (FORMAT csv)", text)

    def _execute_many(self, rows: pa.Table) -> None:
        insert, dialect = sql.insert(self._clause(rows.column_names)), self._connection.dialect
        if dialect.name != "sqlite":
            self._connection.execute(insert, rows.to_pylist())
            return
        # Plain tuples, with the dates as ISO text, take a fraction of the time.
        columns = [column.cast(pa.string()) if column.type == pa.date32() else column for column in rows.columns]
        values = list(zip(*(column.to_numpy().tolist() for column in columns), strict=True))
        self._connection.exec_driver_sql(str(insert.compile(dialect=dialect)), values)


def _typed(column: pd.Series) -> pa.Array:
    values = pa.array(column, from_pandas=True)
    if values.type == pa.float32():  # by way of text, which gives the figure that forecast.csv shows
        values = values.cast(pa.string())
    return values.cast(_TYPES.get(str(column.name), _FIGURE)[1])
