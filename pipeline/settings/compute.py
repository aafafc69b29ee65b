"""How large a part of the data is, and where parts, back-test folds, tuning trials and backfills run."""

from pydantic import Field, field_validator

from pipeline.settings.section import Section


class Compute(Section):
    dask: str | None = None
    workers: int = Field(2, ge=1, le=256)
    part_size: int = Field(2_000_000, ge=1)

    @field_validator("dask")
    @classmethod
    def _local_or_address(cls, dask: str | None) -> str | None:
        if dask not in (None, "local") and not str(dask).rpartition(":")[2].isdigit():
            raise ValueError("Give 'local', or a Dask scheduler's address such as tcp://127.0.0.1:8786")
        return dask
