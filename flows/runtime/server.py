"""A Prefect server on loopback for as long as a command needs one.

Prefect's own temporary server starts only after the imports, gives up after 20 s and outlives a killed parent.
"""

import gc
import os
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from flows.runtime.children import GRACE_SECONDS, child, when_parent_leaves
from pipeline.errors import InputError
from pipeline.tracking.location import bandcast_home

HOST = "127.0.0.1"
_OWNER = "BANDCAST_PREFECT_OWNER"  # for the runs that `serve` starts as processes of their own


@contextmanager
def starting_prefect(ui: bool = False, port: int = 0) -> Iterator[Callable[[], str]]:
    """Sets `PREFECT_API_URL` at once, so enter it before importing Prefect. Yields a call that waits for the server.

    With `ui` it is the whole server, scheduler included. Port 0 picks a free one.
    """
    os.environ["PREFECT_HOME"] = str(prefect_home())
    log = prefect_home() / "server.log"
    with child(__name__, [str(port), "whole" if ui else "api"], log) as process:
        assert process.stdout is not None
        answers = process.stdout
        bound = answers.readline().strip()
        if not bound and port:
            raise InputError(f"Port {port} is not free for the Prefect server. Stop what uses it, or choose another.")
        url = os.environ["PREFECT_API_URL"] = f"http://{HOST}:{bound}/api"
        os.environ[_OWNER] = str(os.getpid())
        _exempt_loopback_from_proxies()

        def wait() -> str:
            if not answers.readline():
                raise ChildProcessError(f"The local Prefect server did not start. The reason is in {log}.")
            return url

        try:
            yield wait
        finally:
            del os.environ["PREFECT_API_URL"], os.environ[_OWNER]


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


def _exempt_loopback_from_proxies() -> None:
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if exempt != "*":
        os.environ["no_proxy"] = ",".join(filter(None, [exempt, HOST]))


def _serve(port: int, whole: bool) -> None:
    server = None

    def stop() -> None:
        if server is not None and server.started:
            server.should_exit = True
            time.sleep(GRACE_SECONDS)
        os._exit(0)

    when_parent_leaves(stop)
    listener = socket.create_server((HOST, port))
    port = listener.getsockname()[1]
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    print(port, file=answers)
    os.environ["PREFECT_API_URL"] = f"http://{HOST}:{port}/api"
    os.environ["PREFECT_API_DATABASE_MIGRATE_ON_START"] = "false"
    os.environ.setdefault("PREFECT_SERVER_UI_STATIC_DIRECTORY", str(Path(os.environ["PREFECT_HOME"]) / "ui"))
    os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", f"http://{HOST}:{port},http://localhost:{port}")
    os.environ.setdefault("PREFECT_SERVER_UI_ENABLED", str(whole))
    os.environ.setdefault("PREFECT_SERVER_REGISTER_BLOCKS_ON_START", str(whole))
    os.environ.setdefault("PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION", str(whole))
    gc.disable()  # importing makes many objects and little garbage

    import uvicorn
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await _migrate()
            await super().startup(sockets)
            gc.freeze()
            gc.enable()
            if self.started:
                print("ready", file=answers)

    app = create_app(ephemeral=not whole)
    server = Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=2))
    server.run([listener])
    os._exit(0)  # everything is written, and unloading Prefect takes a second


async def _migrate() -> None:
    """Once for each version of Prefect, and never by two servers at a time."""
    import prefect
    from filelock import FileLock
    from prefect.server.database import provide_database_interface

    home = Path(os.environ["PREFECT_HOME"])
    done = home / f"migrated-{prefect.__version__}"
    with FileLock(home / "migration.lock"):
        if not (done.exists() and (home / "prefect.db").exists()):
            await provide_database_interface().create_db()
            done.touch()


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2] == "whole")
