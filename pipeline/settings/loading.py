"""Settings from files and the command line, later sources overriding earlier ones."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from pipeline.errors import InputError
from pipeline.settings import Settings
from pipeline.settings.database import WHERE_PASSWORDS_GO, holds_password


def load_settings(
    data: Path | None = None,
    config: Path | None = None,
    assignments: Sequence[str] = (),
    defaults: Mapping[str, Any] | None = None,
) -> Settings:
    """The defaults and any other `defaults`, then `data`'s bandcast.yaml, `config`, and `key=value` assignments."""
    refuse_passwords(data, assignments)
    settings = Settings(**defaults or {})
    own = data / "bandcast.yaml" if data is not None and (data / "bandcast.yaml").is_file() else None
    for path in filter(None, (own, config)):
        settings = override(settings, _read_file(path), str(path))
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write it as key=value, for example --set horizon=7.")
        source = f"--set {key if _may_be_secret(assignment) else assignment}"
        settings = override(settings, {key.strip(): _parse(text, source)}, source)
    if data is not None and not settings.name:
        settings = override(settings, {"name": data.resolve().name if data.is_dir() else data.stem})
    return settings


def refuse_passwords(data: object, assignments: Sequence[str]) -> None:
    """Arguments are shown in messages and recorded by Prefect, even mistaken ones. This error does not quote them."""
    if re.match(r"[\w+]{2,}:/", str(data)) and not Path(str(data)).exists():
        raise InputError(
            f"DATA cannot be a URL. Give a folder whose bandcast.yaml sets database.url. {WHERE_PASSWORDS_GO}."
        )
    for assignment in assignments:
        # A weather server's login is no database's, and a query may compare a column of any name.
        exempt = re.match(r"\s*(weather|database\.queries)\b", assignment)
        if not exempt and (holds_password(assignment) or re.search(r"(?i)\bpassword\W*:", assignment)):
            raise InputError(f"--set cannot take a password, since its values are recorded. {WHERE_PASSWORDS_GO}.")


def override(settings: Settings, changes: Mapping[str, Any], source: str = "settings") -> Settings:
    """A copy with `changes` applied. Keys may be nested or dotted, as in `network.width`."""
    try:
        return Settings.model_validate(_merge(settings.model_dump(), changes))
    except ValidationError as error:
        raise InputError("\n".join(f"{source}: {_explain(problem)}" for problem in error.errors())) from None


def changed_settings(old: Settings, new: Settings, sections: Iterable[str]) -> str:
    """A phrase such as `seed from 0 to 1`; empty if the `sections` are equal."""
    before, after = ({key: attrgetter(key)(settings) for key in _keys(settings)} for settings in (old, new))
    changed = [key for key in before if key.partition(".")[0] in set(sections) and before[key] != after[key]]
    return ", ".join(
        f"{key} from {json.dumps(before[key], ensure_ascii=False)} to {json.dumps(after[key], ensure_ascii=False)}"
        for key in changed
        if not isinstance(before[key], BaseModel)
    )


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for dotted, value in changes.items():
        key, _, rest = str(dotted).partition(".")
        change = {rest: value} if rest else value
        old = merged.get(key)
        if isinstance(change, Mapping) and (old is None or isinstance(old, Mapping)):
            change = _merge(old or {}, change)
        elif change is None and isinstance(old, Mapping):
            change = old  # a heading whose lines are all commented out
        elif isinstance(old, tuple) and isinstance(change, str | int):
            change = [part.strip() for part in str(change).split(",")]
        merged[key] = change
    return merged


def _read_file(path: Path) -> Mapping[str, Any]:
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the path of a YAML settings file.") from None
    if assigned := re.search(rb"(?m)^([a-z_.]+) *=", text):  # as messages and --set write a setting
        line, key = text[: assigned.start()].count(b"\n") + 1, assigned[1].decode()
        raise InputError(
            f"{path}, line {line}: in this file a setting takes a colon and a space. Write `{key}: VALUE`."
        )
    values = _parse(text, str(path))
    if values is not None and not isinstance(values, Mapping):
        raise InputError(f"{path}: expected lines of `key: value`, for example `horizon: 7`.")
    return values or {}


def _parse(text: str | bytes, source: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        detail = str(error)
        if _may_be_secret(f"{source} {text!r}"):  # the error quotes the line
            mark = getattr(error, "problem_mark", None)
            detail = f"See line {mark.line + 1}, column {mark.column + 1}." if mark else ""
        raise InputError(f"{source}: not valid YAML; quote text that holds special signs. {detail}") from None


def _may_be_secret(text: str) -> bool:
    return "database" in text or holds_password(text)


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads `NO` (Norway) as false, `007` as 7 and `4:30` as 270: leave the typing to the settings."""


for _tag in ("bool", "int", "float", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", lambda _, node: node.value)


def _explain(problem: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in problem["loc"] if part != "[key]")
    if problem["type"] != "extra_forbidden":
        value = "used" if _may_be_secret(f"{key} {problem['input']}") else repr(problem["input"])
        return f"{key} cannot be {value}. {problem['msg'].removeprefix('Value error, ')}."
    if re.fullmatch(r"database\.(pass\w*|pwd)", key):
        return f"{key} is no setting, since settings are logged. {WHERE_PASSWORDS_GO}."
    keys = list(_keys(Settings()))
    spellings = {known.rpartition(".")[2]: known for known in keys} | {known: known for known in keys}
    nearest = difflib.get_close_matches(key, spellings, n=1, cutoff=0)[0]
    return f"unknown setting '{key}'. Did you mean '{spellings[nearest]}'?"


def _keys(section: BaseModel, prefix: str = "") -> Iterator[str]:
    for name, value in section:
        yield prefix + name
        if isinstance(value, BaseModel):
            yield from _keys(value, f"{prefix}{name}.")
