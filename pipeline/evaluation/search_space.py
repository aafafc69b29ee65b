"""Which settings the search may change, to which values, and how its answer is written."""

from collections.abc import Mapping
from typing import Any, get_args

import yaml

from pipeline.data.panel import Panel
from pipeline.features.encoding import fit_encoding
from pipeline.features.inputs import InputBuilder
from pipeline.settings import Settings
from pipeline.settings.loading import override
from pipeline.settings.model import FeatureGroup

Value = int | float | str | None
Choice = dict[str, Value]  # by dotted key

_WEIGHT = "features.weights."
_WEIGHTS = (0.0, 0.5, 1.0, 2.0)  # 0 excludes the group
# The number of members is not searched: more is always a little better, and slower.
_VALUES: dict[str, tuple[Value, ...]] = {
    "features.window": (7, 14, 28),
    "network.blocks": (1, 2, 3),
    "network.width": (16, 32, 64, 96),
    "training.learning_rate": (0.002, 0.004, 0.006, 0.01),
    "training.weight_decay": (0.1, 0.3, 1.0, 3.0),
    "training.input_noise": (0.0, 0.1, 0.3, 0.6),
    "training.epochs": (10, 20, 40),
    "training.special_day_boost": (1.0, 1.5, 3.0),
}


def search_space(panel: Panel, settings: Settings) -> dict[str, list[Value]]:
    """The values of each setting, the current one first."""
    groups = groups_in_use(panel, settings)
    others = _VALUES | ({"features.words": ("frozen", "trainable")} if "words" in groups else {})
    current = _flat(settings)
    space = {_WEIGHT + group: (float(settings.features.weight(group)), *_WEIGHTS) for group in groups}
    space |= {key: (current[key], *values) for key, values in others.items()}
    return {key: list(dict.fromkeys(values)) for key, values in space.items()}


def groups_in_use(panel: Panel, settings: Settings) -> list[FeatureGroup]:
    """The feature groups that the data have and the settings do not exclude."""
    builder = InputBuilder(panel, fit_encoding(panel, settings.features), settings.features)
    present = {group for block in builder.blocks for group in block.groups()}
    return [group for group in get_args(FeatureGroup) if group in present]


def apply_choice(settings: Settings, choice: Mapping[str, Value]) -> Settings:
    dropped = [key for key, value in choice.items() if key.startswith(_WEIGHT) and not value]
    excluded = [*settings.features.exclude, *(key.removeprefix(_WEIGHT) for key in dropped)]
    kept = {key: value for key, value in choice.items() if key not in dropped}
    return override(settings, kept | {"features.exclude": excluded})


def settings_text(chosen: Settings, own: Settings, defaults: Settings) -> str:
    """Returns YAML that gives `chosen`, whether it is added to the folder's `own` settings or replaces them."""
    wanted, others = _flat(chosen), (_flat(own), _flat(defaults))
    nested: dict[str, Any] = {}
    for key, value in wanted.items():
        if any(other[key] != value for other in others):
            section, _, name = key.rpartition(".")
            (nested.setdefault(section, {}) if section else nested)[name] = value
    return yaml.safe_dump(nested, sort_keys=False, allow_unicode=True) if nested else ""


def _flat(settings: Settings) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in settings.model_dump(mode="json").items():
        flat |= {f"{name}.{key}": inner for key, inner in value.items()} if isinstance(value, dict) else {name: value}
    return flat
