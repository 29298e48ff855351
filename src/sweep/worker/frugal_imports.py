"""Importing with half as many questions to the file system, which thousands of ranks share.

For each module, Python looks again at each folder on the path, and twice at the module's file.
While sweep loads itself, no folder changes, so one listing of each is enough.
"""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import FrozenImporter, ModuleSpec, all_suffixes
from importlib.util import spec_from_file_location


@contextlib.contextmanager
def frugal_imports() -> Iterator[None]:
    finder = _ListingFinder()
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


class _ListingFinder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        """Return None to leave it to Python, as for a zip file or a namespace package."""
        if name in sys.builtin_module_names or FrozenImporter.find_spec(name):
            return None
        stem = name.rpartition(".")[2]
        for folder in map(os.path.abspath, sys.path if path is None else path):
            if (names := _names_in(folder)) is None:
                return None
            if stem in names and "__init__.py" in (_names_in(f"{folder}/{stem}") or ()):
                return spec_from_file_location(name, f"{folder}/{stem}/__init__.py")
            for suffix in all_suffixes():
                if stem + suffix in names:
                    return spec_from_file_location(name, f"{folder}/{stem}{suffix}")
        return None


@functools.cache
def _names_in(folder: str) -> frozenset[str] | None:
    try:
        return frozenset(os.listdir(folder))
    except FileNotFoundError:
        return frozenset()
    except OSError:
        return None
