"""Where the packaged program keeps its compiled kernels.

Left alone, numba keys a frozen program's cache by its folder and its executable, so that `sojourn` and
`sojourn-run` would each discard the other's work. Here the key is the kernel's source, wherever it lies.
"""

import hashlib
import os
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import UserProvidedCacheLocator


class Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    def __init__(self, function: Any, file: str) -> None:
        self._py_file, self._lineno = file, function.__code__.co_firstlineno
        self._stamp = hashlib.sha256(Path(file).read_bytes()).hexdigest()
        home = os.environ.get("SOJOURN_HOME") or platformdirs.user_cache_dir("sojourn", appauthor=False)
        self._cache_path = str(Path(home, "kernels", f"{numba.__version__}-{self._stamp[:16]}"))

    def get_source_stamp(self) -> str:
        return self._stamp

    @classmethod
    def from_function(cls, function: Any, file: str) -> "Locator | None":
        try:
            locator = cls(function, file)
            locator.ensure_cache_path()
        except OSError:
            return None
        return locator
