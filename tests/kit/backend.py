"""A PEP 517 and PEP 660 backend that zips the directories `src` and `metadata`."""

from __future__ import annotations

from pathlib import Path
from zipfile import ZipFile


def build_wheel(
    wheel_directory: str,
    config_settings: object = None,
    metadata_directory: str | None = None,
) -> str:
    with _new_wheel(wheel_directory) as wheel:
        _add_directory(wheel, Path("src"))
    return _wheel_name()


def build_editable(
    wheel_directory: str,
    config_settings: object = None,
    metadata_directory: str | None = None,
) -> str:
    with _new_wheel(wheel_directory) as wheel:
        wheel.writestr(f"{_stem()}.pth", f"{Path('src').resolve()}\n")
    return _wheel_name()


def _new_wheel(directory: str) -> ZipFile:
    wheel = ZipFile(Path(directory, _wheel_name()), "w", strict_timestamps=False)
    _add_directory(wheel, Path("metadata"))
    return wheel


def _add_directory(wheel: ZipFile, directory: Path) -> None:
    for path in sorted(directory.rglob("*")):
        if path.is_file() and path.suffix != ".pyc":
            wheel.write(path, path.relative_to(directory))


def _wheel_name() -> str:
    return f"{_stem()}-py3-none-any.whl"


def _stem() -> str:
    return next(Path("metadata").glob("*.dist-info")).stem
