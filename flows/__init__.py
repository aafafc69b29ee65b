"""One module for each Prefect flow. They load on first use, since Prefect takes seconds to import.

Deployments store a flow's module path, so those modules stay where they are. `tasks` holds the steps that flows share,
`runtime` the Prefect plumbing, and `cli` the command line.
"""

import os
from importlib import import_module
from typing import Any

__all__ = [
    "backfill_flow", "backtest_flow", "forecast_flow", "monitor_flow", "rollback_flow", "run_flow", "train_flow",
    "tune_flow", "validate_flow",
]  # fmt: skip

os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    command = name.removesuffix("_flow")
    return getattr(import_module(f"flows.{command}"), command)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
