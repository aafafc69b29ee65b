"""metrics.json, from nested dictionaries that hold tables. A table becomes a list of records, one to a line."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.data.writing import atomic_path

_DECIMALS = 6
_ROWS_AT_ONCE = 5000


def as_records(content: Any) -> Any:
    """What reading the file gives."""
    if isinstance(content, dict):
        return {key: as_records(value) for key, value in content.items()}
    if not isinstance(content, pd.DataFrame):
        return content
    cells = content.round(_DECIMALS).astype(object).where(content.notna(), None).to_numpy().tolist()
    return [dict(zip(content.columns, row, strict=True)) for row in cells]


def write_metrics(content: dict[str, Any], path: Path) -> None:
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.writelines(text.encode() for text in _spelt(content, "\n"))


def _spelt(content: Any, new_line: str) -> Iterator[str]:
    inner = new_line + " "
    if isinstance(content, dict) and content:
        for at, (key, value) in enumerate(content.items()):
            yield f"{',' if at else '{'}{inner}{json.dumps(key)}: "
            yield from _spelt(value, inner)
        yield new_line + "}"
    elif isinstance(content, pd.DataFrame) and len(content):
        for at in range(0, len(content), _ROWS_AT_ONCE):
            rows = content.iloc[at : at + _ROWS_AT_ONCE].round(_DECIMALS)
            lines = rows.to_json(orient="records", lines=True, double_precision=_DECIMALS, force_ascii=False)
            yield ("," if at else "[") + inner + lines.rstrip("\n").replace("\n", "," + inner)
        yield new_line + "]"
    else:
        yield json.dumps(as_records(content), indent=1, ensure_ascii=False, allow_nan=False).replace("\n", new_line)
