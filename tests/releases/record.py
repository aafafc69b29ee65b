"""Stores what the installed Bandcast writes, for later releases to open: `python record.py SHOP FOLDER`.

SHOP is the data folder in an earlier release's archive. FOLDER must be new, and its path ends up in the home.
"""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from pipeline import api

MODELS = {
    "defaults": {},
    "window-only": {"features.exclude": ["context", "last_year", "season", "known_ahead"], "network.joint": False},
    "representations": {
        "features.representations": {"store": "integer", "event": "one_hot", "weekday": "embedding", "kind": "one_hot"},
        "features.weights": {"weather": 0.5, "location": 2, "calendar": 1.5, "identity": 0.5},
        "features.words": "trainable",
    },
}
COMMANDS = [
    "train shop --cutoff 2023-12-04",
    "forecast shop --cutoff 2023-12-17 --out scratch",
    "run shop --cutoff 2023-12-18 --out run --set promotion.coverage_tolerance=1",
    "forecast shop --cutoff 2023-12-19 --out scratch",
    "backfill shop --from 2023-12-10 --to 2023-12-11 --out backfill",
]


def bandcast(line):
    subprocess.run([Path(sys.executable).with_name("bandcast"), *line.split()], check=True)


def without_bulk(member):
    """Pages, pictures and Prefect's history are large, and no later release reads them."""
    parts = Path(member.name).parts
    bulky = {"data-docs", "prefect"} & set(parts) or Path(member.name).suffix in (".png", ".html")
    return None if bulky else member


if __name__ == "__main__":
    shutil.copytree(sys.argv[1], Path(sys.argv[2], "shop"))
    os.chdir(sys.argv[2])
    os.environ["BANDCAST_HOME"] = "home"
    for name, changes in MODELS.items():
        model = api.fit("shop", changes, cutoff="2023-12-11")
        model.save(f"models/{name}")
        model.predict("shop", cutoff="2023-12-20").to_csv(f"models/{name}.csv", index=False)
    for command in COMMANDS:
        bandcast(command)
    with tarfile.open("stored.tar.xz", "w:xz") as archive:
        for name in ("shop", "models", "home", "run", "backfill"):
            archive.add(name, filter=without_bulk)
        bandcast("forecast shop --cutoff 2023-12-20 --out next")
        archive.add("next", filter=without_bulk)
