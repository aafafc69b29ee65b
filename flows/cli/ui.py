"""The MLflow UI on this store."""

import os
import socket
import sys
import time

import httpx

from flows.runtime.children import child, exit_with_descendants, when_parent_leaves
from flows.runtime.server import HOST
from pipeline.errors import InputError
from pipeline.home import bandcast_home
from pipeline.tracking.location import configured_tracking_uri


def ui(port: int) -> None:
    """Returns only by Ctrl-C or a failure, unless a tracking server is configured: that has its own UI."""
    configured = configured_tracking_uri()
    if configured and configured.startswith("http"):
        print(f"The MLflow UI is at {httpx.URL(configured).copy_with(userinfo=b'')}")
        return
    try:
        socket.create_server((HOST, port)).close()
    except (OSError, OverflowError):
        raise InputError(f"Port {port} is not free. Choose another with --port.") from None
    address, log = f"http://{HOST}:{port}", bandcast_home() / "ui.log"
    print("Starting the MLflow UI...", file=sys.stderr, flush=True)
    from pipeline.tracking.client import prepare_stores

    prepare_stores()  # here, where the user sees what it says
    with child(__name__, [str(port)], log) as process:
        while process.poll() is None and not _answers(address):
            time.sleep(0.3)
        if process.poll() is None:
            print(f"The MLflow UI is at {_newest_runs(address)} (Ctrl-C stops it).")
            print("If a page asks for traces, set the switch at its top left to Model training.", flush=True)
        while process.poll() is None:  # on Windows, Ctrl-C cannot interrupt `wait`
            time.sleep(0.3)
    raise ChildProcessError(f"The MLflow UI stopped. The reason is in {log}.")


def _newest_runs(address: str) -> str:
    """The UI's front page leads to its views for language models, which hide the runs."""
    query = {"max_results": 1, "order_by": ["creation_time DESC"]}
    answer = httpx.post(f"{address}/api/2.0/mlflow/experiments/search", json=query, trust_env=False, timeout=None)
    found = answer.json().get("experiments")
    if not found:
        return address
    return f"{address}/#/experiments/{found[0]['experiment_id']}/runs?workflowType=machine_learning"


def _answers(address: str) -> bool:
    try:
        return httpx.get(f"{address}/health", trust_env=False).is_success
    except httpx.TransportError:
        return False


if __name__ == "__main__":
    when_parent_leaves(exit_with_descendants)  # MLflow starts further processes
    os.dup2(2, 1)
    from pipeline.tracking.client import serve_ui

    serve_ui(HOST, int(sys.argv[1]))
