"""Folders that sit beside the package in a checkout and inside it in a wheel."""

from pathlib import Path


def _folder(name: str) -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / name if (package / name).is_dir() else package.parent / name


MIGRATIONS = _folder("migrations")
SAMPLE_GRIDS = _folder("sample_grids")
