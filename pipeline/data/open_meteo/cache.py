"""What is kept of Open-Meteo's answers: one Parquet file for each place."""

import json
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd
import pyarrow.parquet as pq

from pipeline.data.writing import write_parquet

FORMAT_VERSION = 1
COLUMNS = ["t_max", "t_min", "rain"]
_NOTES = b"bandcast"  # optional: a file without them only costs some requests


class Place:
    """`rows` have `date`, `issued` and the `COLUMNS`. A row is a forecast if it was issued before its date.

    Dates are those of the place's own `timezone`. `unarchived` lists the issue dates for which the service was asked
    for a past forecast and had none, so that it is not asked again.
    """

    def __init__(self, home: Path, latitude: float, longitude: float) -> None:
        self.latitude, self.longitude = latitude, longitude
        self.file = home / "weather" / f"open-meteo-v{FORMAT_VERSION}" / f"{latitude:.2f}_{longitude:.2f}.parquet"
        try:
            table = pq.read_table(self.file)
            self.rows, notes = table.to_pandas(), json.loads((table.schema.metadata or {}).get(_NOTES, "{}"))
        except (FileNotFoundError, ValueError):  # a damaged file is fetched again
            self.rows, notes = pd.DataFrame(columns=["date", "issued"], dtype="datetime64[us]"), {}
        self.timezone: str = notes.get("timezone", "")
        self.unarchived = pd.DatetimeIndex(notes.get("unarchived", []), dtype="datetime64[us]")

    @property
    def issue_dates(self) -> pd.DatetimeIndex:
        """Of the forecasts."""
        return pd.DatetimeIndex(self.rows["issued"][self.rows["date"] > self.rows["issued"]].unique())

    @property
    def observed_dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.rows["date"][~(self.rows["date"] > self.rows["issued"])].unique())

    def date_at(self, moment: datetime) -> pd.Timestamp | None:
        """None until the service has named a time zone that this machine knows."""
        try:
            return pd.Timestamp(moment.astimezone(ZoneInfo(self.timezone)).date())
        except (ZoneInfoNotFoundError, ValueError, OSError):
            return None

    def keep(self, rows: pd.DataFrame, asked_issues: pd.DatetimeIndex | None = None) -> None:
        """What was stored first stays, so that a repeated run sees the same forecast."""
        rows = rows.dropna(subset=COLUMNS, how="all")
        self.rows = pd.concat([self.rows, rows], ignore_index=True).drop_duplicates(["date", "issued"])
        if asked_issues is not None:
            self.unarchived = self.unarchived.union(asked_issues.difference(self.issue_dates))
        notes = {"timezone": self.timezone, "unarchived": [f"{day:%Y-%m-%d}" for day in self.unarchived]}
        write_parquet(self.rows, self.file, {_NOTES: json.dumps(notes)})
