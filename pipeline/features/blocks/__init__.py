"""The network's inputs, as named and versioned blocks. To add one, write a `Block` in a new file and list it here.

A stored model names its blocks, so new blocks do not affect it. Never change the columns of a released block. Instead,
list a subclass with the next `version` after it, and new models will use that. A new version of a universal block also
needs new pretrained weights.
"""

from pipeline.features.blocks import known_ahead
from pipeline.features.blocks.base import Block
from pipeline.features.blocks.categories import Categories
from pipeline.features.blocks.from_scratch.context import Context
from pipeline.features.blocks.from_scratch.events import Events
from pipeline.features.blocks.from_scratch.horizon import Horizon
from pipeline.features.blocks.from_scratch.last_year import LastYear
from pipeline.features.blocks.numbers import Numbers
from pipeline.features.blocks.past_only import PastOnly
from pipeline.features.blocks.season import Season
from pipeline.features.blocks.sell_outs import SellOuts
from pipeline.features.blocks.universal.anniversaries import Anniversaries
from pipeline.features.blocks.universal.horizon import Reach
from pipeline.features.blocks.universal.levels import Levels
from pipeline.features.blocks.universal.occasions import Feasts, Occasions
from pipeline.features.blocks.universal.plan_responses import PeriodResponses, PlanResponses
from pipeline.features.blocks.universal.scatter import Scatter
from pipeline.features.blocks.universal.weather_responses import WeatherResponses
from pipeline.features.blocks.universal.weekdays import Weekday, WeeklyShape
from pipeline.features.blocks.weather import Weather
from pipeline.features.blocks.words import Words

# A model uses one of the first two lists, followed by `BLOCKS`. The network relies on the order: the first input must
# be a constant, and the word vectors must come last.
UNIVERSAL: list[type[Block]] = [
    Reach,
    Weekday,
    Levels,
    WeeklyShape,
    Scatter,
    Anniversaries,
    Occasions,
    Feasts,
    PeriodResponses,
    PlanResponses,
    WeatherResponses,
]
FROM_SCRATCH: list[type[Block]] = [Horizon, Context, LastYear, Events]
BLOCKS: list[type[Block]] = [
    known_ahead.KnownAhead,
    known_ahead.PlannedAhead,
    PastOnly,
    Season,
    Weather,
    SellOuts,
    Numbers,
    Categories,
    Words,
]
