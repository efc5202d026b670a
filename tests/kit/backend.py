"""A PEP 517 and PEP 660 backend that zips the folders `src` and `metadata`."""

from __future__ import annotations

from pathlib import Path
from zipfile import ZipFile


def build_wheel(
    wheel_directory: str,
    config_settings: object = None,
    metadata_directory: str | None = None,
) -> str:
    with _new_wheel(wheel_directory) as wheel:
        _add_folder(wheel, Path("src"))
    return _wheel_name()


def build_editable(
    wheel_directory: str,
    config_settings: object = None,
    metadata_directory: str | None = None,
) -> str:
    with _new_wheel(wheel_directory) as wheel:
        wheel.writestr(f"{_stem()}.pth", f"{Path('src').resolve()}\n")
    return _wheel_name()


def _new_wheel(folder: str) -> ZipFile:
    wheel = ZipFile(Path(folder, _wheel_name()), "w", strict_timestamps=False)
    _add_folder(wheel, Path("metadata"))
    return wheel


def _add_folder(wheel: ZipFile, folder: Path) -> None:
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.suffix != ".pyc":
            wheel.write(path, path.relative_to(folder))


def _wheel_name() -> str:
    return f"{_stem()}-py3-none-any.whl"


def _stem() -> str:
    return next(Path("metadata").glob("*.dist-info")).stem
