"""A Prefect server on loopback for as long as a command needs one.

Prefect's own temporary server starts only after the imports, gives up after 20 s and outlives a killed parent.
"""

import gc
import os
import socket
import sqlite3
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import IO

from pydantic import TypeAdapter

from flows.runtime.children import GRACE_SECONDS, can_fork, child, forked, when_parent_leaves
from flows.runtime.migration import migrate
from flows.runtime.origins import refusing_other_sites
from flows.runtime.prefect_settings import configured_api, pin_profiles, server_setting
from pipeline.errors import InputError
from pipeline.home import bandcast_home
from pipeline.tracking.location import without_secrets

HOST = "127.0.0.1"
_OWNER = "BANDCAST_PREFECT_OWNER"  # for the runs that `serve` starts as processes of their own
_READY = "ready\n"  # any other answer of the server is why its database cannot be used
# What both the server and a flow import. None may start a thread, as NumPy and pandas do.
_SHARED_LIBRARIES = (
    "prefect.context",
    "sqlalchemy.orm",
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
    "fastapi",
    "jinja2",
    "pydantic.v1",
)


def use_configured_prefect() -> bool:
    """Whether the user has named a Prefect server. Call it before importing Prefect."""
    if (api := configured_api()) is None:
        return False
    if not os.environ.get("PREFECT_API_URL"):  # a file is easily forgotten
        pin_profiles()
        print(f"Using the Prefect server {without_secrets(api.value)}, from {api.source}.", file=sys.stderr)
    return True


@contextmanager
def starting_prefect(ui: bool = False, port: int = 0) -> Iterator[Callable[[], str]]:
    """Sets `PREFECT_API_URL` at once, so enter it before importing Prefect. Yields a call that waits for the server.

    With `ui` it is the whole server, scheduler included. Port 0 picks a free one.
    """
    pin_profiles()
    os.environ["PREFECT_HOME"] = str(prefect_home())
    log = prefect_home() / "server.log"
    log.parent.mkdir(parents=True, exist_ok=True)
    _exempt_loopback_from_proxies()
    # Prefect reads its settings as it is imported, so a fork of one that is loaded already would have the wrong ones.
    forking = not (ui or port) and "prefect" not in sys.modules and can_fork()
    with (
        _fork_server(log) if forking else _spawn_server(port, ui, log) as (bound, answers),
        _environment({"PREFECT_API_URL": _address(bound), _OWNER: str(os.getpid())}),
    ):

        def wait() -> str:
            if not (answer := answers.readline()):
                raise _not_started(log)
            if answer != _READY:
                database = prefect_home() / "prefect.db"
                setting = "that of PREFECT_SERVER_DATABASE_CONNECTION_URL or the other database settings"
                raise ChildProcessError(
                    f"The local Prefect server cannot use its database, {database if uses_own_database() else setting}"
                    f": {answer.strip().rstrip('.')}. Mend that, or name another database. The details are in {log}."
                )
            return _address(bound)

        yield wait


@contextmanager
def local_prefect(ui: bool = False, port: int = 0) -> Iterator[str]:
    """The same, entered only when the server answers. Yields its API's address."""
    with starting_prefect(ui, port) as wait:
        yield wait()


def prefect_home() -> Path:
    """The folder of the local server's database."""
    return Path(os.environ.get("PREFECT_HOME") or bandcast_home() / "prefect").expanduser()


def server_owner() -> int | None:
    """The process that started the local server in use, or None if the server is another."""
    return int(os.environ[_OWNER]) if _OWNER in os.environ else None


def uses_own_database() -> bool:
    """Whether the local server's database is the file in its folder, and not one that Prefect's settings name."""
    return not any(server_setting(f"PREFECT_SERVER_DATABASE_{key}") for key in ("CONNECTION_URL", "DRIVER", "NAME"))


def _exempt_loopback_from_proxies() -> None:
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if exempt != "*":
        os.environ["no_proxy"] = ",".join(filter(None, [exempt, HOST]))


@contextmanager
def _fork_server(log: Path) -> Iterator[tuple[int, IO[str]]]:
    """Yields the server's port and output. The libraries that both sides need load only once, which saves seconds."""
    with ExitStack() as stack:
        with socket.create_server((HOST, 0)) as listener:
            port = listener.getsockname()[1]
            serve = partial(_serve, listener, whole=False, may_migrate=_may_migrate())
            with _environment(_server_settings(port, whole=False)):
                for library in _SHARED_LIBRARIES:
                    import_module(library)
                answers = stack.enter_context(forked(serve, log))
        yield port, answers


@contextmanager
def _spawn_server(port: int, whole: bool, log: Path) -> Iterator[tuple[int, IO[str]]]:
    """The same in a new interpreter."""
    with child(__name__, [str(port), "whole" if whole else "api"], log) as process:
        assert process.stdout is not None
        if bound := process.stdout.readline().strip():
            yield int(bound), process.stdout
        elif port:
            raise InputError(f"Port {port} is not free for the Prefect server. Stop what uses it, or choose another.")
        else:
            raise _not_started(log)


def _not_started(log: Path) -> ChildProcessError:
    return ChildProcessError(f"The local Prefect server did not start. The reason is in {log}.")


def _address(port: int) -> str:
    return f"http://{HOST}:{port}/api"


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)


def _server_settings(port: int, whole: bool) -> dict[str, str]:
    defaults = {
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(prefect_home() / "ui"),
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{HOST}:{port},http://localhost:{port}",
        "PREFECT_SERVER_UI_ENABLED": str(whole),
        "PREFECT_SERVER_UI_API_URL": "/api",  # so that the UI also works through a tunnel or a proxy
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(whole),
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": str(whole),
        # The services behind automations take half a second to start, and then look at every event.
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": str(whole or _may_have_automations()),
        # By default each state of each task costs a transaction of its own.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    }
    # A variable would override what the user has set in a profile or a file.
    unset = {name: value for name, value in defaults.items() if server_setting(name) is None}
    return unset | {"PREFECT_API_URL": _address(port), "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false"}


def _may_migrate() -> bool:
    """The owner of another database can forbid it, as for any Prefect server."""
    wish = server_setting("PREFECT_SERVER_DATABASE_MIGRATE_ON_START")
    return uses_own_database() or wish is None or TypeAdapter(bool).validate_python(wish)


def _may_have_automations() -> bool:
    """Somebody may have made one in the UI of `serve`. Only the home's own database can show that there is none."""
    database = prefect_home() / "prefect.db"
    if not uses_own_database():
        return True
    if not database.exists():
        return False
    try:
        with closing(sqlite3.connect(database)) as connection:
            return connection.execute("SELECT 1 FROM automation").fetchone() is not None
    except sqlite3.Error:
        return True


def _serve(listener: socket.socket, whole: bool, may_migrate: bool) -> None:
    server = None

    def stop() -> None:
        if server is not None and server.started:
            server.should_exit = True
            time.sleep(GRACE_SECONDS)
        os._exit(0)

    when_parent_leaves(stop)
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    gc.disable()  # importing makes many objects and little garbage

    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            try:
                await migrate(prefect_home(), may_migrate)
            except Exception as error:  # each driver has errors of its own
                traceback.print_exc()
                print(str(error).partition("\n")[0] or type(error).__name__, file=answers)
                os._exit(1)
            await super().startup(sockets)
            gc.freeze()
            gc.enable()
            if self.started:
                answers.write(_READY)

    origins = get_current_settings().server.api.cors_allowed_origins.split(",")
    app = refusing_other_sites(create_app(ephemeral=not whole), origins)
    server = Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=2))
    server.run([listener])
    os._exit(0)  # everything is written, and unloading Prefect takes a second


def _main(port: int, whole: bool) -> None:
    listener = socket.create_server((HOST, port))
    port = listener.getsockname()[1]
    print(port, flush=True)
    may_migrate = _may_migrate()
    os.environ.update(_server_settings(port, whole))
    _serve(listener, whole, may_migrate)


if __name__ == "__main__":
    _main(int(sys.argv[1]), sys.argv[2] == "whole")
