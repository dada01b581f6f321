"""Packs a scenario's own behaviours for the containers that run them."""

import io
import zipfile
from collections.abc import Iterable
from importlib.machinery import PathFinder
from pathlib import Path

from ndsm_lab.scenario.user_code import source_files


def is_beside(behaviour: str, folder: str | None) -> bool:
    """Whether the module of a `module:Class` is in the folder, as opposed to being installed."""
    package = behaviour.partition(":")[0].partition(".")[0]
    return PathFinder.find_spec(package, [folder or str(Path.cwd())]) is not None


def packed(behaviours: Iterable[str], folder: str | None) -> bytes:
    """A zip file for `sys.path`: the behaviours' modules, and those of the folder that they import."""
    root = Path(folder or Path.cwd())
    files = source_files((name.partition(":")[0] for name in behaviours if ":" in name), root)
    folders = {parent for file in files for parent in file.relative_to(root).parents[:-1]}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        # Without an entry for its folder, a package that has no __init__.py is not found.
        for each in sorted(folders):
            archive.writestr(zipfile.ZipInfo(f"{each.as_posix()}/"), b"")
        for file in sorted(files):
            archive.writestr(zipfile.ZipInfo(file.relative_to(root).as_posix()), file.read_bytes())
    return content.getvalue()
