"""Gets Mosquitto into this Python environment without root: `python -m ndsm_broker.fetch`."""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from ndsm.errors import NdsmError
from ndsm_broker.engines import FETCHED, Program, find_program, system_package

_STEP_SECONDS = 300


def fetch(folder: Path) -> None:
    """From the system's own archive, else from conda-forge. Their clients check what they download."""
    causes = []
    for source in (_from_apt, _from_conda_forge):
        try:
            return _install(source, folder)
        except (NdsmError, OSError) as error:
            causes.append(str(error))
    raise NdsmError(f"Mosquitto could not be fetched: {'; '.join(causes)}.")


def _install(source: Callable[[Path], str], folder: Path) -> None:
    """The script that `engines` looks for comes last, so a half-made folder is never used."""
    shutil.rmtree(folder, ignore_errors=True)
    try:
        files, draft = folder / "files", folder / "draft"
        folder.mkdir(parents=True)
        (folder / "origin").write_text(source(files), encoding="utf-8")
        program = next((path for path in files.glob("**/*bin/mosquitto")), files / "mosquitto")
        libraries = ":".join(sorted({str(path.parent) for path in files.glob("**/lib*.so.*")}))
        setting = f"export LD_LIBRARY_PATH={shlex.quote(libraries)}\n" if source is _from_apt else ""
        draft.write_text(f'#!/bin/sh\n{setting}exec {shlex.quote(str(program))} "$@"\n', encoding="utf-8")
        draft.chmod(0o755)
        if Program("mosquitto", draft).version < (2,):
            raise NdsmError("the package has no Mosquitto 2 that runs here")
        draft.rename(folder / "mosquitto")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _from_apt(files: Path) -> str:
    if not (shutil.which("apt-get") and shutil.which("dpkg-deb")):
        raise NdsmError("there is no apt-get")
    files.mkdir()
    plan = _run(files, "apt-get", "install", "--simulate", "--no-install-recommends", "mosquitto")
    _run(files, "apt-get", "download", "mosquitto", *re.findall(r"^Inst (lib\S+)", plan, re.MULTILINE))
    for package in list(files.glob("*.deb")):
        _run(files, "dpkg-deb", "--extract", str(package), ".")
        package.unlink()
    return system_package()


def _from_conda_forge(files: Path) -> str:
    client = next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)
    if client is None:
        raise NdsmError("there is no micromamba, mamba or conda")
    channel = ("--override-channels", "--channel", "conda-forge")
    _run(files.parent, client, "create", "--yes", "--quiet", "--prefix", str(files), *channel, "mosquitto")
    return "conda-forge's build"


def _run(folder: Path, *command: str) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_STEP_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise NdsmError(f"{command[0]} took over {_STEP_SECONDS} s") from None
    if done.returncode:
        last = (done.stderr.strip().splitlines() or [f"status {done.returncode}"])[-1]
        raise NdsmError(f"{command[0]} failed ({last})")
    return done.stdout


if __name__ == "__main__" and not find_program("mosquitto"):
    print(f"Mosquitto is not installed. Fetching it into {FETCHED}.", file=sys.stderr)
    try:
        fetch(FETCHED)
    except NdsmError as failure:
        sys.exit(f"{failure} ndsm uses a NATS server instead. To try again: python -m ndsm_broker.fetch")
