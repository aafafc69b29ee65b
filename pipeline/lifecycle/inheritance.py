"""How today's settings and those that a model was trained with combine."""

from typing import Any

from pipeline.model.forecaster import Forecaster
from pipeline.model.storage import MODEL_SETTINGS
from pipeline.settings import Settings
from pipeline.settings.loading import changed_settings

# These settings say what a forecast publishes, so each forecast may set them. The others are fixed by training.
_ASKED = {"name", "horizon", "levels", "support_levels"}


def inherited_settings(model: Forecaster) -> dict[str, Any]:
    """Returns the settings that training fixed. They replace the defaults when another model stands in for this one."""
    return {key: getattr(model.settings, key) for key in MODEL_SETTINGS - _ASKED}


def limited_to_model(asked: Settings, model: Forecaster) -> tuple[Settings, list[str]]:
    """Returns the settings under which `model` forecasts, and warns of `asked` ones that it cannot meet."""
    own, warnings = model.settings, []
    levels = asked.levels if set(asked.levels) <= set(own.all_levels) else own.levels
    if levels != asked.levels:
        warnings.append(f"The model has the levels {list(levels)}, not {list(asked.levels)}. Train again for those.")
    if own.horizon < asked.horizon:
        warnings.append(f"The model looks {own.horizon} days ahead, not {asked.horizon}. Train again to see further.")
    if changes := changed_settings(own, asked, MODEL_SETTINGS - _ASKED):
        warnings.append(f"The model keeps the settings that it was trained with. Train again to change {changes}.")
    reach = {"horizon": min(asked.horizon, own.horizon), "levels": levels, "support_levels": own.all_levels}
    return asked.model_copy(update=inherited_settings(model) | reach), warnings
