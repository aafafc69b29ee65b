"""The network's inputs, as named and versioned blocks. To add one, write a `Block` in a new file and list it here.

A stored model names its blocks, so it is unmoved by new ones. Never change the columns of a released block: list a
subclass with the next `version` after it, and new models will take that.
"""

from pipeline.features.blocks import known_ahead
from pipeline.features.blocks.base import Block
from pipeline.features.blocks.categories import Categories
from pipeline.features.blocks.context import Context
from pipeline.features.blocks.events import Events
from pipeline.features.blocks.horizon import Horizon
from pipeline.features.blocks.last_year import LastYear
from pipeline.features.blocks.numbers import Numbers
from pipeline.features.blocks.past_only import PastOnly
from pipeline.features.blocks.season import Season
from pipeline.features.blocks.sell_outs import SellOuts
from pipeline.features.blocks.weather import Weather
from pipeline.features.blocks.words import Words

# The network relies on two places: `Horizon` begins with the constant input, and the word vectors come last.
BLOCKS: list[type[Block]] = [
    Horizon,
    Context,
    LastYear,
    Events,
    known_ahead.KnownAhead,
    known_ahead.PlannedAhead,
    Season,
    Weather,
    SellOuts,
    PastOnly,
    Numbers,
    Categories,
    Words,
]
