"""The folder in which Bandcast keeps its state."""

import os
from pathlib import Path


def bandcast_home() -> Path:
    return Path(os.environ.get("BANDCAST_HOME") or ".bandcast").expanduser().resolve()
