"""The registered model as MLflow runs it. MLflow keeps this file as the model's code, so nothing is pickled."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel, PythonModelContext

from pipeline.data.tables import Tables
from pipeline.errors import InputError
from pipeline.model.storage import load_forecaster
from pipeline.quantiles import published_columns


class ServedForecaster(PythonModel):
    """Holds the tables up to its training cutoff. A request brings the rows since then.

    Of a very large chain it holds only a sample, and a request brings the history of the series that are `left_out`.
    """

    def load_context(self, context: PythonModelContext) -> None:
        self.forecaster = load_forecaster(Path(context.artifacts["forecaster"]))
        files = Path(context.artifacts["tables"]).glob("*.parquet")
        self.tables = Tables(**{file.stem: pd.read_parquet(file) for file in files})
        self.left_out = pd.read_parquet(context.artifacts["left_out"]) if "left_out" in context.artifacts else None

    # Unannotated, since MLflow would take an annotation for the request's schema.
    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        return self._forecast(model_input, params or {})

    def _forecast(self, request: pd.DataFrame, params: dict[str, Any]) -> pd.DataFrame:
        keys, settings = self.tables.keys, self.forecaster.settings
        request = request.assign(date=pd.to_datetime(request["date"]).dt.tz_localize(None).dt.normalize())
        horizon = params.get("horizon", settings.horizon)
        _check(request, keys, horizon)
        if self.left_out is not None:
            _check_history(request, keys, self.left_out)
        sales = pd.concat([self.tables.sales, request.filter(self.tables.sales.columns)], ignore_index=True)
        sales = sales.drop_duplicates(["date", *keys], keep="last")
        tables = replace(self.tables, sales=sales, weather=self._weather(request))
        cutoff = max(tables.last_sale, self.forecaster.trained_through)
        rows = self.forecaster.predict(tables, cutoff, horizon=horizon).rows
        if keys:
            rows = rows.merge(request[keys].drop_duplicates())
        days = {column: rows[column].dt.strftime("%Y-%m-%d") for column in ("cutoff", "date")}
        return rows.assign(**days)[
            [*keys, "cutoff", "date", "horizon", *published_columns(settings.levels), "chance_open"]
        ]

    def _weather(self, request: pd.DataFrame) -> pd.DataFrame | None:
        held = self.tables.weather
        columns = [column for column in self.forecaster.encoding.columns_of("weather") if column in request]
        if held is None or not columns:
            return held
        sent = request.filter(["date", "store", *columns]).dropna(subset=columns, how="all")
        if "issued" in held and held["issued"].notna().any():
            cutoff = pd.Series([request["date"][request["sales"].notna()].max(), self.forecaster.trained_through]).max()
            sent = sent.assign(issued=sent["date"].clip(upper=cutoff))
        return pd.concat([held, sent], ignore_index=True)


def _check(request: pd.DataFrame, keys: list[str], horizon: int) -> None:
    if horizon < 1:
        raise InputError(f"The parameter horizon cannot be {horizon}. Ask for at least one day.")
    faults = {
        "lacks its date or an id. Fill it in": request[["date", *keys]].isna().any(axis=1),
        "repeats a day of its series. Send one row a day": request.duplicated(["date", *keys]),
        "has negative or infinite sales. Send the day's net total": (request["sales"] < 0)
        | (request["sales"] == float("inf")),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(f"Row {rows.to_numpy().argmax() + 1} of the request {fault}.")


def _check_history(request: pd.DataFrame, keys: list[str], left_out: pd.DataFrame) -> None:
    """With a few days alone, an old store would be forecast as a new one."""
    firsts = request.groupby(keys, as_index=False)["date"].min().merge(left_out)
    for *ids, first, since in firsts[firsts["date"] > firsts["since"]].head(1).itertuples(index=False):
        raise InputError(
            f"The model does not hold the sales of {' / '.join(ids)}, and the request has them only from {first:%F}. "
            f"Send all of its rows, from {since:%F} or earlier."
        )


set_model(ServedForecaster())
