"""Working data that wait outside a process's memory until their part's turn. Nothing here outlives its command."""

import pickle
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, Protocol, TypeVar

import pyarrow as pa

T = TypeVar("T", covariant=True)
Value = TypeVar("Value")
_CODEC = "lz4"  # about as quick as a copy, and sales shrink to a fifth


class Kept(Protocol[T]):
    """A small handle that any worker can open. What it gives must not be changed in place."""

    def load(self) -> T: ...


class Keep(Protocol):
    def __call__(self, value: Value, /) -> Kept[Value]: ...


@dataclass(frozen=True)
class AtHand(Generic[T]):
    """A value that is small enough to stay as it is."""

    value: T

    def load(self) -> T:
        return self.value


@dataclass(frozen=True)
class _Packed(Generic[T]):
    sizes: tuple[tuple[int, int], ...]  # of each buffer, packed and unpacked
    place: Path | bytes

    def load(self) -> T:
        packed, buffers = memoryview(self.place.read_bytes() if isinstance(self.place, Path) else self.place), []
        for length, size in self.sizes:
            buffers.append(pa.decompress(packed[:length], size, _CODEC))
            packed = packed[length:]
        return pickle.loads(buffers[0], buffers=buffers[1:])


@dataclass(frozen=True)
class Scratch:
    """Every worker must see the `folder` under the same path. Without one, values stay in memory, compressed."""

    folder: Path | None = None

    def keep(self, value: Value) -> Kept[Value]:
        arrays: list[pickle.PickleBuffer] = []
        buffers = [memoryview(pickle.dumps(value, 5, buffer_callback=arrays.append)), *(each.raw() for each in arrays)]
        packed = [pa.compress(buffer, _CODEC) for buffer in buffers]
        sizes = tuple((len(small), len(buffer)) for small, buffer in zip(packed, buffers, strict=True))
        if self.folder is None:
            return _Packed(sizes, b"".join(packed))
        path = self.new_path()
        with path.open("wb") as file:
            file.writelines(packed)
        return _Packed(sizes, path)

    def new_path(self) -> Path:
        """A name that no other attempt at the same work will take."""
        assert self.folder is not None
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / uuid.uuid4().hex


def discard(kept: Kept[object]) -> None:
    """Frees its disk space early. A task must not discard its own input, since it may be run again."""
    if isinstance(kept, _Packed) and isinstance(kept.place, Path):
        kept.place.unlink(missing_ok=True)
