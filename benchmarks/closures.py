"""What is forecast for days without trade, by an earlier release and by this code, from the same fitted networks."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.harness import Source, command_line, show, started, thread_limits
from benchmarks.scoring import against, score
from pipeline.data.laying_out import lay_out
from pipeline.evaluation.backtest import Fold, combine, replay
from pipeline.evaluation.closures import score_closures
from pipeline.model.storage import load_forecaster

# This runs in the release's checkout, so it uses that code's names.
_IN_RELEASE = """
import sys
from pathlib import Path
from benchmarks.harness import Source
from pipeline.evaluation.backtest import combine, plan_folds, replay
from pipeline.model.forecaster import fit
from pipeline.model.storage import save_forecaster

out, source = Path(sys.argv[1]), Source(Path(sys.argv[2]), tuple(sys.argv[3:]))
panel, settings = source.panel(), source.settings("backtest.refit_every=0")
[fold] = plan_folds(panel, settings)
model = fit(panel.cut(fold.cutoffs[0]), settings)
save_forecaster(model, out / "model")
combine(panel, settings, [replay(panel, model, type(fold)(fold.cutoffs, fold.end))]).forecasts.to_parquet(out / "rows")
"""


def before_and_after(source: Source, release: Path, horizon: int) -> list[dict[str, object]]:
    with tempfile.TemporaryDirectory() as out:
        arguments = [out, str(source.folder.resolve()), f"horizon={horizon}", *source.assignments]
        environment = os.environ | thread_limits() | {"PYTHONPATH": str(release.resolve())}
        subprocess.run([sys.executable, "-c", _IN_RELEASE, *arguments], cwd=release, env=environment, check=True)
        model, before = load_forecaster(Path(out, "model")), pd.read_parquet(Path(out, "rows"))
    panel = lay_out(source.tables(), model.layout)
    fold = Fold(tuple(before["cutoff"].unique()), before["date"].max())
    after = combine(panel, model.settings, [replay(panel, model, fold)]).forecasts
    return [
        {"rules": rules, "loss": score(against(rows, panel), panel, model.settings.levels)["loss"]}
        | score_closures(rows, panel)
        for rules, rows in (("before", before), ("after", after))
    ]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = command_line("closures", __doc__)
    parser.add_argument("--release", type=Path, required=True, metavar="DIR", help="a checkout of the earlier release")
    parser.add_argument("--horizons", nargs="+", type=int, default=[1, 14])
    with started(parser, arguments) as (options, sources, journal):
        figures = [
            {"data": source.name, "horizon": horizon} | row
            for source in sources
            for horizon in options.horizons
            for row in journal.recall(
                source, f"horizon {horizon}", partial(before_and_after, source, options.release, horizon)
            )
        ]
        show("Days without trade", pd.DataFrame(figures).set_index(["data", "horizon", "rules"]))


if __name__ == "__main__":
    main()
