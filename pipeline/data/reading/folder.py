"""Which files hold which table."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath

from pipeline.data.findings import Finding, listing
from pipeline.data.reading.formats.archives import Source, members, on_disk
from pipeline.data.reading.formats.parquet import PARQUET, is_part
from pipeline.data.reading.log import Log
from pipeline.data.tables import SIDE_TABLES, SUPPLY_TABLES
from pipeline.errors import InputError

TABLES = ("sales", *SIDE_TABLES, *SUPPLY_TABLES)
_ENDING = re.compile(r"(?i)(\.(csv|tsv|txt|xlsx|xlsm|xlsb|xls|ods|parquet|pq|ics|ical|zip|gz))+$")
# ~$ marks a workbook that is open. The rest are left by operating systems and by the jobs that write Parquet.
_HIDDEN = re.compile(
    r"(?i)[.]|~\$|(__MACOSX|Thumbs\.db|desktop\.ini|_temporary)$|_(SUCCESS|started|committed|metadata)"
)
_ABOUT = re.compile(r"(?i)read_?me|licen[cs]e|notice|metadat")
_MOST_NAMED = 100


def find_files(
    path: Path, log: Log, loose: bool = False, needs_sales: bool = True, ignored: Collection[Path] = ()
) -> dict[str, list[Source]]:
    """Each table's files. A file on its own is the sales.

    Where a folder has no `sales`, its other files are the sales if their names show one series, or if `loose`.
    """
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder. Give a sales file, or a folder of tables.")
    if not path.is_dir():
        with log.attempt():
            return _tables_in_file(on_disk(path, path.name), log)
        return {}
    entries = [entry for entry in sorted(path.iterdir()) if _is_shown(entry.name) and entry.name != "bandcast.yaml"]
    entries = [entry for entry in entries if entry.absolute() not in ignored]
    tables = {entry: None if _is_unpacked(entry) else _table_of(entry.name) for entry in entries}
    if needs_sales and "sales" not in tables.values():
        tables |= dict.fromkeys(_unnamed_sales([entry for entry in entries if not tables[entry]], loose), "sales")
    found: dict[str, list[Source]] = {}
    for entry, table in tables.items():
        if table:
            found.setdefault(table, []).extend(_tables_among(_files_under(entry, path, log), log))
    unread = [entry.name + "/" * entry.is_dir() for entry in entries if not tables[entry]]
    if needs_sales and not found.get("sales") and not log.errors:
        others = f" It has {listing(unread)}: rename the sales, or give the path of that file." if unread else ""
        raise InputError(f"{path}: the folder has no sales.csv, sales.xlsx, sales.parquet or files in sales/.{others}")
    _name_unread(unread, log)
    return found


def has_table_ending(name: str) -> bool:
    return bool(_ENDING.search(name))


def _unnamed_sales(entries: list[Path], loose: bool) -> list[Path]:
    """The pieces of a Parquet dataset, or exports whose names differ only in their numbers."""
    if parts := [entry for entry in entries if is_part(entry)]:
        return parts
    files = [entry for entry in entries if has_table_ending(entry.name) and not _ABOUT.match(entry.name)]
    if loose or any(entry.parent.suffix.lower() == ".parquet" for entry in files):
        return files + [entry for entry in entries if loose and entry.is_dir() and entry not in files]
    stems = {re.sub(r"[\W\d_]", "", entry.name.lower()) for entry in files}
    return files if len(stems) == 1 < len(files) else []


def _tables_in_file(source: Source, log: Log) -> dict[str, list[Source]]:
    """An archive that has side tables beside its sales is a data folder."""
    packed = members(source)
    if packed is None:
        return {"sales": [source]}
    shown = {path: member for path, member in packed.items() if _is_shown(path)}
    paths = [PurePosixPath(path).parts for path in shown]
    depth = int(len({parts[0] for parts in paths}) == 1 and all(len(parts) > 1 for parts in paths))
    tables = [_table_of(parts[depth]) for parts in paths]
    if "sales" not in tables or set(tables) <= {"sales", None}:
        return {"sales": _tables_in_archive(source, shown, log)}
    by_table = list(zip(tables, shown.values(), strict=True))
    _name_unread([member.name for table, member in by_table if table is None], log)
    return {name: _readable([member for table, member in by_table if table == name], log) for name in TABLES}


def _files_under(entry: Path, root: Path, log: Log) -> Iterator[Source]:
    if (entry / "_delta_log").is_dir():
        message = "this is a Delta table, whose folder keeps rows that were deleted. Export it as plain Parquet."
        log.warnings.append(Finding(entry.name, message))
    for file in sorted(entry.rglob("*")) if entry.is_dir() else [entry]:
        name = file.relative_to(root).as_posix()
        if _is_unpacked(file):
            log.notes.append(f"{name}: left unread, since it lies unpacked beside it.")
        elif not file.is_dir() and _is_shown(name) and "_delta_log" not in file.parts:
            with log.attempt():
                yield on_disk(file, name)


def _tables_among(files: Iterator[Source], log: Log) -> list[Source]:
    """With each archive replaced by the tables in it."""
    tables = []
    for source in _readable(list(files), log):
        with log.attempt():
            packed = members(source)
            tables += [source] if packed is None else _tables_in_archive(source, packed, log)
    return tables


def _tables_in_archive(archive: Source, packed: dict[str, Source], log: Log) -> list[Source]:
    tables = _readable([member for path, member in packed.items() if _is_shown(path)], log)
    if not tables:
        log.errors.append(Finding(archive.name, "the archive holds no CSV, Excel or Parquet table. Export it again."))
    return tables


def _readable(files: list[Source], log: Log) -> list[Source]:
    """Those that may be tables. The others are named, since they lie where a table's rows are expected."""
    tables, others = [], []
    for source in files:
        path = PurePosixPath(source.name)
        with log.attempt():
            if _ABOUT.match(path.name):
                log.notes.append(f"{source.name}: left unread.")
            elif has_table_ending(path.name) or (not path.suffix and source.start() == PARQUET):
                tables.append(source)
            else:
                others.append(source.name)
    if others:
        message = f"files left unread: {listing(others, _MOST_NAMED)}. Save them as CSV if they hold rows of the table."
        log.warnings.append(Finding(others[0].partition("/")[0], message))
    return tables


def _name_unread(names: list[str], log: Log) -> None:
    if names:
        hint = f"The tables are {', '.join(TABLES)}: give a file one of these names, or put it in such a folder."
        log.notes.append(f"Files left unread: {listing(names, _MOST_NAMED)}. {hint}")


def _table_of(name: str) -> str | None:
    stem = _ENDING.sub("", name).strip().lower()
    return stem if stem in TABLES else None


def _is_unpacked(archive: Path) -> bool:
    """Whether this is an archive whose contents lie beside it, and would count twice."""
    if archive.suffix.lower() not in (".zip", ".gz"):
        return False
    names = (archive.stem + ending for ending in ("", ".csv", ".xlsx", ".parquet"))
    return any(archive.with_name(name).exists() for name in names)


def _is_shown(path: str) -> bool:
    return not any(_HIDDEN.match(part) for part in PurePosixPath(path).parts)
