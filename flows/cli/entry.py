"""The `bandcast` command: it parses, starts what the flow needs and turns errors into exit codes."""

import gc
import io
import os
import signal
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from flows.cli.arguments import parse
from flows.cli.loading import loading_libraries
from pipeline.errors import InputError

_QUIET_AND_LEAN = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # errors are reported once, here
    "OPENBLAS_NUM_THREADS": "1",  # further threads only spin on products this small
    "TOKENIZERS_PARALLELISM": "false",
}
_WITHOUT_FLOW = ("init", "ui", "serve", "status", "prune")


def main() -> int:
    for name, value in _QUIET_AND_LEAN.items():
        os.environ.setdefault(name, value)
    # The libraries make millions of lasting objects as they load, and by default Python scans them over and over.
    gc.set_threshold(200_000, 20, 100)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Windows writes to a file or pipe in a code page that lacks most letters.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    status = run_command(sys.argv[1:])
    gc.freeze()  # spares a last scan at exit
    return status


def run_command(argv: Sequence[str]) -> int:
    """Returns the exit status."""
    command, options = parse(argv)
    try:
        _execute(command, options)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 0 if command in ("ui", "serve") else 1
    except Exception as error:
        print(_describe(error), file=sys.stderr)
        return 1
    return 0


def _execute(command: str, options: dict[str, Any]) -> None:
    if options.get("data"):
        from pipeline.settings.loading import refuse_passwords

        refuse_passwords(options["data"], ())  # first of all, since an alert is named after DATA
    if command == "demo":
        from flows.cli.init import EXAMPLE

        command, options = "run", {**options, "data": EXAMPLE, "assignments": ["name=demo", *options["assignments"]]}
    if command in _WITHOUT_FLOW and command != "serve":
        _call(command, options)
        return
    from flows.runtime.failures import at_terminal, failures_reported

    # Also here, for what fails before a flow has started.
    with failures_reported(command, options, unattended=not at_terminal()):
        _call(command, options)


def _call(command: str, options: dict[str, Any]) -> None:
    if options.get("data"):
        from pipeline.settings.loading import load_settings

        # The commonest mistakes are reported before anything slow starts.
        if not options["data"].exists() and command not in ("rollback", "prune"):
            raise InputError(f"{options['data']}: no such file or folder. Give a sales file, or a folder of tables.")
        load_settings(options["data"], options["config"], options["assignments"])
    if command in _WITHOUT_FLOW:
        getattr(import_module(f"flows.cli.{command}"), command)(**options)
        return
    with _flow_of(command) as flow:
        flow(**options)


@contextmanager
def _flow_of(command: str) -> Iterator[Any]:
    """The flow, with a Prefect server ready for it. A local one starts up while the flow's libraries load."""
    from flows.runtime.server import starting_prefect, use_configured_prefect

    if use_configured_prefect():
        with loading_libraries():
            flow = _load_flow(command)
        _prepare_mlflow()
        yield flow
        return
    print("Starting...", file=sys.stderr)
    with ExitStack() as stack:
        with loading_libraries():
            wait = stack.enter_context(starting_prefect())
            flow = _load_flow(command)
        from flows.runtime.steps import await_records

        _prepare_mlflow()  # in a new home this takes as long as the server's own migration
        wait()
        try:
            yield flow
        finally:
            if not await_records():
                print("Warning: Prefect's record of this run may lack its last tasks.", file=sys.stderr)


def _load_flow(command: str) -> Any:
    flow = getattr(import_module(f"flows.{command}"), command)
    import_module("great_expectations")  # the checks need it, and here it loads more cheaply
    return flow


def _prepare_mlflow() -> None:
    from pipeline.tracking.client import prepare_stores

    prepare_stores()


def _describe(error: Exception) -> str:
    """A fault of the surroundings gets one line. Anything else is a bug, and gets its traceback."""
    if isinstance(error, OSError):
        return f"Error: {error}"
    from pipeline.tracking.client import explain_refusal, is_outage

    if refusal := explain_refusal(error):
        return f"Error: {refusal}"
    if is_outage(error):
        return f"Error: MLflow failed. Check its server or disk, and run the command again. {error}"
    if "Failed to reach API" in str(error):
        return f"Error: {error}. Start that Prefect server, or set PREFECT_API_URL empty to use a local one."
    return "".join(traceback.format_exception(error))
