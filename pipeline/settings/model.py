"""Features, the network, its training and its calibration."""

from typing import Annotated, Literal

from pydantic import Field

from pipeline.settings.section import Section

FeatureGroup = Literal[
    "context", "last_year", "weekday", "season", "calendar", "weather", "known_ahead", "past_only", "sell_outs",
    "identity", "attributes", "location", "words",
]  # fmt: skip
Representation = Literal["integer", "one_hot", "embedding"]


class Calendar(Section):
    country: str | None = None
    subdivision: str | None = None
    public_holidays: bool = True


class Features(Section):
    window: int = Field(14, ge=7, le=56)
    weights: dict[FeatureGroup, Annotated[float, Field(ge=0, le=10)]] = {}
    exclude: tuple[FeatureGroup, ...] = ()
    representations: dict[str, Representation] = {}
    words: Literal["frozen", "trainable"] = "frozen"
    correct_sell_outs: bool = True
    detect_anomalies: bool = True

    def weight(self, group: FeatureGroup) -> float:
        """What the group's inputs are multiplied by; 0 leaves it out."""
        return 0 if group in self.exclude else self.weights.get(group, 1)


class Network(Section):
    pretrained: bool = True
    blocks: int = Field(2, ge=1, le=8)
    width: int | None = Field(None, ge=4, le=1024)
    members: int = Field(4, ge=1, le=32)
    joint: bool = True


class Training(Section):
    learning_rate: float = Field(6e-3, gt=0, le=1)
    learning_rate_decay: float = Field(0.9, gt=0, le=1)
    weight_decay: float | None = Field(None, ge=0, le=100)
    input_noise: float | None = Field(None, ge=0, le=10)
    batch_size: int = Field(256, ge=8, le=8192)
    epochs: int = Field(20, ge=1, le=1000)
    steps_per_epoch: int | None = Field(None, ge=1, le=10_000)
    patience: int = Field(8, ge=1)
    validation_days: int = Field(56, ge=7, le=365)
    special_day_boost: float = Field(1.5, ge=1, le=100)
    final_fit: bool = True
    sample_size: int = Field(3_000_000, ge=1)
    threads: int = Field(1, ge=1, le=256)


class Calibration(Section):
    enabled: bool = True
    rate: float = Field(1.0, gt=0, le=10)
