"""Every Python process that a test starts loads this first, since tests/conftest.py puts its folder on PYTHONPATH.

Servers and workers spend most of their short lives on imports, and by default a third of that goes to garbage scans.
"""

import atexit
import gc

gc.set_threshold(200_000, 20, 100)
atexit.register(gc.freeze)
