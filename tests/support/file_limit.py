"""A FAT32 drive in small: the system itself refuses to let a file grow past a size."""

from contextlib import contextmanager

import pytest

from unhaze.media import drives


@contextmanager
def fat32_of(monkeypatch, largest_file):
    resource = pytest.importorskip("resource", reason="needs a limit on the size of files")
    monkeypatch.setattr(drives, "FAT32_LARGEST_FILE", largest_file)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
