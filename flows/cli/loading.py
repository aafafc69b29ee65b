"""Loads the libraries at the least cost. For a shop, that is most of what a daily forecast takes."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

# Great Expectations imports these for its tests of distributions, which take a quarter of its loading time.
_SELDOM_USED = ("scipy.stats", "altair")


@contextmanager
def loading_libraries() -> Iterator[None]:
    """What the imports inside it make lasts, so it is never scanned for garbage. It acts only on the first loading."""
    if "prefect" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        with deferred(*_SELDOM_USED):
            yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def deferred(*names: str) -> Iterator[None]:
    """Whatever imports one of these modules inside it gets a proxy, which loads the module when it is first used.

    Python's own `LazyLoader` will not do, as a second `import` statement counts as a use.
    """
    for name in names:
        sys.modules.setdefault(name, _Proxy(name))
    try:
        yield
    finally:
        for name in names:
            _withdraw(name)


class _Proxy(ModuleType):
    def __getattr__(self, attribute: str) -> Any:
        if attribute == "__file__":  # `inspect` asks this of every module
            raise AttributeError(attribute)
        _withdraw(self.__name__)
        return getattr(import_module(self.__name__), attribute)


def _withdraw(name: str) -> None:
    if isinstance(sys.modules.get(name), _Proxy):
        del sys.modules[name]
