"""The settings that a user has given Prefect, read from the same places and in the same order as Prefect reads them.

Prefect cannot be asked: it fixes its settings as it is imported, and they decide whether a server must start before.
"""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pipeline.errors import InputError
from pipeline.home import bandcast_home


@dataclass(frozen=True)
class Given:
    """A setting's value, and where it was set, as a phrase for messages."""

    value: str
    source: str


def given_settings() -> dict[str, Given]:
    """By the name of each setting's variable."""
    direct = _outside_profiles()
    return _active_profile(direct) | direct


def configured_api() -> Given | None:
    """The user's own Prefect server. An empty `PREFECT_API_URL` sets aside one that a file names."""
    api = given_settings().get("PREFECT_API_URL")
    return api if api and api.value else None


def server_setting(name: str) -> str | None:
    """Most of the server's settings have several names, which differ in a leading SERVER_ or API_."""
    pattern = re.compile("^PREFECT_(SERVER_)?(API_)?")
    found = [given.value for key, given in given_settings().items() if pattern.sub("", key) == pattern.sub("", name)]
    return found[-1] if found else None


def pin_profiles() -> None:
    """Prefect looks for profiles in `PREFECT_HOME`, so it must be told where they are before that is changed."""
    if (path := _profiles_path(_outside_profiles())).is_file():
        os.environ["PREFECT_PROFILES_PATH"] = str(path.absolute())


def _outside_profiles() -> dict[str, Given]:
    sources: dict[str, Mapping[str, Any]] = {
        "pyproject.toml": dict(_variables(_read(Path("pyproject.toml")).get("tool", {}).get("prefect", {}))),
        "prefect.toml": dict(_variables(_read(Path("prefect.toml")))),
        ".env": _dotenv(),
        "the environment": os.environ,
    }
    return {
        name.upper(): Given(str(value), source)
        for source, values in sources.items()
        for name, value in values.items()
        if name.upper().startswith("PREFECT_") and value is not None
    }


def _profiles_path(direct: Mapping[str, Given]) -> Path:
    if (named := direct.get("PREFECT_PROFILES_PATH")) and named.value:
        return Path(named.value)
    if home := os.environ.get("PREFECT_HOME"):
        return Path(home).expanduser() / "profiles.toml"
    # The last holds Prefect's built-in profiles, such as `local`.
    spec = find_spec("prefect")
    assert spec is not None and spec.origin is not None
    folders = bandcast_home() / "prefect", Path("~/.prefect").expanduser(), Path(spec.origin).with_name("settings")
    paths = [folder / "profiles.toml" for folder in folders]
    return next(filter(os.path.isfile, paths), paths[0])


def _active_profile(direct: Mapping[str, Given]) -> dict[str, Given]:
    content = _read(path := _profiles_path(direct))
    name = os.environ.get("PREFECT_PROFILE") or content.get("active")
    values = content.get("profiles", {}).get(name, {})
    return {key: Given(str(value), f"the profile {name!r} in {path}") for key, value in values.items()}


def _variables(table: Mapping[str, Any], prefix: str = "PREFECT") -> Iterator[tuple[str, Any]]:
    """`url` in the table `api` is PREFECT_API_URL."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _variables(value, f"{prefix}_{key}")
        else:
            yield f"{prefix}_{key}", value


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path.absolute()}: Prefect reads settings from this file, but it is not valid TOML. Correct it. {error}"
        ) from None


def _dotenv() -> Mapping[str, str | None]:
    if not Path(".env").is_file():
        return {}
    from dotenv import dotenv_values

    return dotenv_values(".env")
