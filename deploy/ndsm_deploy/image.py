"""The image's build context, made from the installed product: no registry has ndsm."""

import hashlib
import re
import shutil
import sys
from collections.abc import Iterator
from importlib import metadata, resources
from pathlib import Path

import tomli_w

MOSQUITTO_IMAGE = "eclipse-mosquitto:2.0.22"
DOCKERFILE = Path(__file__).with_name("Dockerfile")
_PACKAGES = (
    "core/ndsm",
    "meter/ndsm_meter",
    "utility/ndsm_utility",
    "broker/ndsm_broker",
    "data/ndsm_data",
    "lab/ndsm_lab",
    "bridges/ndsm_bridges",
    "analysis/ndsm_analysis",
    "deploy/ndsm_deploy",
    "views/ndsm_views",
    "cli/ndsm_cli",
)


def write_context(folder: Path) -> str:
    """Returns a tag that changes with the content, so that Compose never runs an image of other code."""
    files = dict(sorted([*_project().items(), *_sources(), ("Dockerfile", DOCKERFILE.read_bytes())]))
    shutil.rmtree(folder, ignore_errors=True)
    digest = hashlib.sha256()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
        digest.update(name.encode() + b"\0" + content)
    return f"ndsm:{re.sub(r'[^0-9A-Za-z.]', '-', metadata.version('ndsm'))}-{digest.hexdigest()[:12]}"


def _sources() -> Iterator[tuple[str, bytes]]:
    for package in _PACKAGES:
        root = Path(str(resources.files(package.partition("/")[2])))
        for file in root.rglob("*"):
            if file.is_file() and "__pycache__" not in file.parts:
                yield f"{package}/{file.relative_to(root).as_posix()}", file.read_bytes()


def _project() -> dict[str, bytes]:
    checkout = Path(__file__).parents[2]
    files = [checkout / name for name in ("pyproject.toml", "constraints.txt", "README.md", "LICENSE")]
    if (checkout / _PACKAGES[-1]).is_dir() and all(file.is_file() for file in files):
        return {file.name: file.read_bytes() for file in files}
    return project_of_wheel()


def project_of_wheel() -> dict[str, bytes]:
    """A wheel keeps neither pyproject.toml nor constraints.txt, so they are made from what is installed."""
    installed = metadata.distribution("ndsm")
    requirements = [each for each in installed.requires or () if "extra ==" not in each]
    project = {
        "build-system": {"requires": ["hatchling>=1.27"], "build-backend": "hatchling.build"},
        "project": {
            "name": "ndsm",
            "version": installed.version,
            "dependencies": requirements,
            "scripts": {
                each.name: each.value for each in installed.entry_points.select(group="console_scripts")
            },
        },
        "tool": {"hatch": {"build": {"targets": {"wheel": {"packages": list(_PACKAGES)}}}}},
    }
    # Another Python's versions may not exist for the image's.
    names = (
        [re.split(r"[^\w.-]", each)[0] for each in requirements] if sys.version_info[:2] == (3, 11) else []
    )
    pins = "".join(f"{name}=={metadata.version(name)}\n" for name in names)
    return {"pyproject.toml": tomli_w.dumps(project).encode(), "constraints.txt": pins.encode()}
