"""Every forecast, as one Parquet file a cutoff, beside the calibration states that the latest ones left.

A forecast starts from the state of an earlier cutoff and never from its own, so repeating it applies nothing twice.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from pipeline.data.any_panel import joined_rows
from pipeline.data.tables import ID_COLUMNS, id_columns
from pipeline.data.writing import write_parquet
from pipeline.errors import InputError, LockTimeoutError, NewerFormatError
from pipeline.model.calibration import Calibration
from pipeline.model.forecaster import Forecast
from pipeline.model.storage import check_format, load_calibration, save_calibration
from pipeline.store.naming import file_name

FORECAST_FORMAT = 2
ADJUSTMENTS_FORMAT = 1
_FORMAT_KEY, _ADJUSTMENTS_KEY = b"bandcast_format", b"bandcast_adjustments"
_STATES_KEPT = 4  # of the latest cutoffs, and the last one of as many versions for a rollback to return to


@dataclass(frozen=True)
class Origin:
    """What a forecast was made from. Each field is a column of its file."""

    model_version: int
    data_fingerprint: str


@dataclass(frozen=True)
class ForecastStore:
    """One model name's issued forecasts, or its backfilled ones: the two share no file. Write only under `lock`."""

    folder: Path

    @classmethod
    def at(cls, home: Path, name: str, kind: Literal["issued", "backfilled"] = "issued") -> Self:
        return cls(home / "forecasts" / file_name(name) / kind)

    @contextmanager
    def lock(self, wait_minutes: float, on_wait: Callable[[str], None]) -> Iterator[None]:
        """Keeps other runs out. The holder's thread may take it again, and it ends with its process."""
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.folder.with_suffix(".lock"), is_singleton=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            on_wait(f"Waiting for another run that is using {self.folder}.")
            try:
                lock.acquire(timeout=60 * wait_minutes, poll_interval=0.25)
            except Timeout:
                raise LockTimeoutError(
                    f"Another run still holds {lock.lock_file} after {wait_minutes:g} minutes. "
                    "Stop it, or raise schedule.wait_minutes."
                ) from None
        try:
            yield
        finally:
            lock.release()

    def keep(
        self, forecast: Forecast, cutoff: pd.Timestamp, origin: Origin, adjustments: pd.DataFrame | None = None
    ) -> None:
        """The forecast is written after its state, so a cutoff that has a forecast is finished.

        Its rows are the model's own. The `adjustments` that are still to come go into the file's metadata.
        """
        for left_by_a_crash in list(self.folder.rglob(".*.tmp")):
            left_by_a_crash.unlink()
        save_calibration(forecast.calibration, self._state_path(cutoff))
        rows = (part.load().assign(**vars(origin)) for part in forecast.parts.values())
        metadata = {_FORMAT_KEY: str(FORECAST_FORMAT)}
        if adjustments is not None and len(coming := adjustments[adjustments["end"] > cutoff]):
            records = json.loads(coming.to_json(orient="records", date_format="iso", date_unit="s"))
            metadata[_ADJUSTMENTS_KEY] = json.dumps({"format": ADJUSTMENTS_FORMAT, "rows": records})
        write_parquet(rows, self._path(cutoff), metadata)
        days = [day for day in self.calibrated_cutoffs() if day <= cutoff]
        last_of_version = {self.version_at(day): day for day in days}
        for old in set(days[:-_STATES_KEPT]) - set(sorted(last_of_version.values())[-_STATES_KEPT:]):
            self._state_path(old).unlink()

    def cutoffs(self) -> list[pd.Timestamp]:
        """In ascending order."""
        return _days(self.folder, ".parquet")

    def cutoffs_before(self, cutoff: pd.Timestamp, within_days: int) -> list[pd.Timestamp]:
        return [day for day in self.cutoffs() if 0 < (cutoff - day).days <= within_days]

    def read(self, cutoff: pd.Timestamp, series: pd.DataFrame | None = None) -> pd.DataFrame:
        """The columns of `Forecast.rows` and of `Origin`, for all series or for a table of ids."""
        return joined_rows(self.read_parts(cutoff, series), [*ID_COLUMNS, "horizon"])

    def read_parts(self, cutoff: pd.Timestamp, series: pd.DataFrame | None = None) -> Iterator[pd.DataFrame]:
        """The same, in the parts in which it was made."""
        path = self._path(cutoff)
        try:
            with pq.ParquetFile(path) as file:
                found = int((file.schema_arrow.metadata or {})[_FORMAT_KEY])
                check_format(found, FORECAST_FORMAT, path)
                for number in range(file.num_row_groups):
                    rows = _of_series(file.read_row_group(number), series)
                    if found == 1:  # which took each day to be either open or closed
                        rows.insert(list(rows).index("closed") + 1, "chance_open", 1.0 - rows["closed"])
                    yield rows
        except InputError:
            raise
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{path}: not a readable forecast ({error}). Restore the file, or delete it.") from error

    def version_at(self, cutoff: pd.Timestamp) -> int | None:
        """The model version that made a forecast; None if that is gone or unreadable."""
        with suppress(OSError, ValueError, KeyError, StopIteration), pq.ParquetFile(self._path(cutoff)) as file:
            return int(next(file.iter_batches(1, columns=["model_version"]))["model_version"][0].as_py())
        return None

    def adjustments_at(self, cutoff: pd.Timestamp) -> pd.DataFrame | None:
        """Those with which a forecast was issued; None if it had none, or is gone or unreadable."""
        try:
            stored = json.loads((pq.read_schema(self._path(cutoff)).metadata or {})[_ADJUSTMENTS_KEY])
        except (OSError, ValueError, KeyError):
            return None
        check_format(stored["format"], ADJUSTMENTS_FORMAT, self._path(cutoff))
        types = dict.fromkeys(("start", "end"), "datetime64[us]") | dict.fromkeys((*ID_COLUMNS, "reason"), "str")
        return pd.DataFrame(stored["rows"]).astype(types)

    def calibrated_cutoffs(self) -> list[pd.Timestamp]:
        """Those whose state is kept, in ascending order."""
        return _days(self._states, ".npz")

    def calibration_at(self, cutoff: pd.Timestamp) -> Calibration | None:
        """None if it is gone or damaged. Calibration then goes on from an earlier state, which costs little."""
        try:
            return load_calibration(self._state_path(cutoff))
        except NewerFormatError:
            raise
        except InputError:
            return None

    @property
    def _states(self) -> Path:
        # Parquet readers skip names that start with an underscore, so the folder reads as one table.
        return self.folder / "_calibration"

    def _path(self, cutoff: pd.Timestamp) -> Path:
        return self.folder / f"{cutoff:%Y-%m-%d}.parquet"

    def _state_path(self, cutoff: pd.Timestamp) -> Path:
        return self._states / f"{cutoff:%Y-%m-%d}.npz"


def _of_series(table: pa.Table, series: pd.DataFrame | None) -> pd.DataFrame:
    if series is None or not (keys := [key for key in id_columns(series) if key in table.column_names]):
        return table.to_pandas()
    for key in keys:
        table = table.filter(pc.is_in(table[key], pa.array(series[key].unique(), table[key].type)))
    rows = table.to_pandas()
    return rows.merge(series[keys].drop_duplicates()) if len(keys) > 1 and len(rows) else rows


def _days(folder: Path, suffix: str) -> list[pd.Timestamp]:
    stems = [path.stem for path in folder.glob(f"????-??-??{suffix}")]
    return list(pd.to_datetime(stems, format="%Y-%m-%d", errors="coerce").dropna().sort_values())
