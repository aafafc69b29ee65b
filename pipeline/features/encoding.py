"""A model's inputs by name and version, with what each learnt from the training days."""

from typing import Any

from pydantic import BaseModel

from pipeline.data.panel import Panel
from pipeline.errors import NewerFormatError
from pipeline.features.blocks import BLOCKS, FROM_SCRATCH, UNIVERSAL
from pipeline.features.blocks.base import Block, Past
from pipeline.features.blocks.categories import Categories, Category, Vocabularies
from pipeline.features.sell_outs import TradingCurve, fit_trading_curve
from pipeline.settings.model import Features


class FittedBlock(BaseModel, frozen=True):
    name: str
    version: int
    state: dict[str, Any] = {}

    @property
    def kind(self) -> type[Block]:
        for block in UNIVERSAL + FROM_SCRATCH + BLOCKS:
            if (block.name, block.version) == (self.name, self.version):
                return block
        raise NewerFormatError(f"The model has the input {self.name!r} in version {self.version}. Upgrade Bandcast.")

    def build(self, past: Past) -> Block:
        return self.kind(past, self.kind.state_type.model_validate(self.state))


class Encoding(BaseModel, frozen=True):
    """`blocks` are in the order of the network's columns."""

    blocks: list[FittedBlock]
    trading_curve: TradingCurve | None
    pretrained: bool = False  # it has the universal blocks, so `BaseForecast.normalise` is logarithmic
    skips_off_sale: bool = False  # the zeros that `features.off_sale` finds count as days without a record

    def columns_of(self, name: str) -> list[str]:
        """The user's columns that the block `weather` or `known_ahead` reads."""
        return [column for block in self.blocks if block.name == name for column in block.state["by_column"]]

    @property
    def embedded(self) -> list[Category]:
        states = (Vocabularies.model_validate(block.state) for block in self.blocks if block.name == Categories.name)
        return [category for state in states for category in state.categories if category.representation == "embedding"]


def fit_encoding(panel: Panel, settings: Features, pretrained: bool = True) -> Encoding:
    """The newest version of every block that the settings do not exclude."""
    pretrained &= bool(
        settings.weight("context")
    )  # without it the base forecast is the window's mean, which the pretrained stack never saw
    newest = {block.name: block for block in (UNIVERSAL if pretrained else FROM_SCRATCH) + BLOCKS}
    wanted = [block for block in newest.values() if block.group is None or settings.weight(block.group)]
    curve = fit_trading_curve(panel) if settings.correct_sell_outs else None
    blocks = [fit_block(block, panel, settings) for block in wanted]
    return Encoding(blocks=blocks, trading_curve=curve, pretrained=pretrained, skips_off_sale=pretrained)


def fit_block(block: type[Block], panel: Panel, settings: Features) -> FittedBlock:
    return FittedBlock(name=block.name, version=block.version, state=block.fit(panel, settings).model_dump(mode="json"))
