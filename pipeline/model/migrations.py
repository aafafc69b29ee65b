"""Brings the models and calibrations of earlier releases to today's format. The files themselves stay as they are."""

from typing import Any

import numpy as np

from pipeline.settings.model import FeatureGroup, Features

Description = dict[str, Any]


def upgraded(description: Description) -> Description:
    """Formats 2 and 3 only lack fields that came later, and the defaults of those fields are right for them."""
    return _from_format_1(description) if description["format"] == 1 else description


def upgraded_offsets(offsets: np.ndarray, version: int) -> np.ndarray:
    """A calibration of format 1 had seven rows before those of the series, and no bands of horizons beyond 14."""
    return np.insert(offsets, [7, 7], 0, axis=0) if version == 1 else offsets


def _from_format_1(description: Description) -> Description:
    """Format 1 had its inputs in a fixed order. They are the first versions of the blocks that are listed here."""
    settings, learnt = description["settings"], description["encoding"]
    blocks: list[tuple[str, FeatureGroup | None, Description]] = [
        ("horizon", None, {}),
        ("context", "context", {"by_store_and_product": learnt["pools_by_store_and_product"]}),
        ("last_year", "last_year", {}),
        ("events", "calendar", {}),
        ("known_ahead", "known_ahead", {"by_column": learnt["known_ahead"]}),
        ("season", "season", {}),
        ("weather", "weather", {"by_column": learnt["weather"]}),
        ("sell_outs", "sell_outs", {}),
        ("numbers", None, {"by_column": learnt["numbers"]}),
        ("categories", None, {"categories": learnt["categories"]}),
        ("words", "words", {"by_text": learnt["words"]}),
    ]
    weight = Features.model_validate(settings["features"]).weight
    used = [{"name": name, "version": 1, "state": state} for name, group, state in blocks if not group or weight(group)]
    layout = {"known_ahead": settings["known_ahead"], "calendar": settings["calendar"]}
    layout |= {"carried_into": "trading_days", "holiday_rules": 1}
    encoding = {"blocks": used, "trading_curve": learnt["trading_curve"]}
    return description | {"format": 2, "trained_from": None, "layout": layout, "encoding": encoding}
