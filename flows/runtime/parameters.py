"""Prefect records a flow's parameters before the flow can look at them."""

from typing import Any, ParamSpec, TypeVar

from prefect import Flow

from pipeline.settings.loading import refuse_passwords

P = ParamSpec("P")
R = TypeVar("R")


class GuardedFlow(Flow[P, R]):
    """A flow that refuses a database's password before there is a run to record it in."""

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        refuse_passwords(parameters.get("data"), parameters.get("assignments") or ())
        return super().serialize_parameters(parameters)
