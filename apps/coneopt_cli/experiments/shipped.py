"""The studies that come with the package."""

from pathlib import Path

from coneopt.errors import InputError
from coneopt_cli.parsing import unknown_name

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_configs() -> dict[str, Path]:
    """By name. A wheel holds them in this package, and a checkout at its root."""
    folder = _PACKAGE / "configs"
    if not folder.is_dir():
        folder = _PACKAGE.parents[1] / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_config(given: Path) -> Path:
    """The file itself if there is one, or else the shipped study NAME or configs/NAME.toml."""
    if given.parent not in (Path(), Path("configs")) or given.is_file():
        return given
    shipped, name = shipped_configs(), given.name.removesuffix(".toml")
    if name not in shipped:
        raise InputError(f"{given}: no such file, and an {unknown_name('study', name, shipped)}")
    return shipped[name]
