"""A deployment's folder. Writing it again keeps its secrets, its ports and its results."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationError

from ndsm.errors import InputError
from ndsm.settings_model import SettingsModel, unused_additions
from ndsm_broker.credentials import Credentials, issue_credentials, new_password
from ndsm_broker.files import write_private
from ndsm_broker.probe import PROBE_LOGIN
from ndsm_deploy.container_files import DASHBOARD_LOGINS, ContainerFiles, Files, written
from ndsm_deploy.layout import Layout
from ndsm_lab.hosting.placement import concentrators, lone_meters
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import Fleet
from ndsm_lab.scenario.run_inputs import CODE_FOLDER, RunInputs

#: The image's own user.
IMAGE_USER = 10001
_WRITTEN = (
    *("compose.yaml", "kubernetes.yaml", "credentials.json"),
    *("bridges", "external", "fleet", "image", "private", "results", "services"),
)


class SavedState(SettingsModel):
    """What stays the same from one generation to the next."""

    version: Literal[1] = 1
    #: Names the Compose project, so that deployments in folders of the same name do not meet.
    id: str = Field(default_factory=lambda: new_password()[:8], pattern=r"^[0-9a-f]+$")
    passwords: dict[str, str] = Field(default_factory=dict)
    probe_password: str = Field(default_factory=new_password)
    cluster_password: str = Field(default_factory=new_password)
    dashboard_token: str = Field(default_factory=new_password)
    #: The published ones, by service.
    ports: dict[str, int] = Field(default_factory=dict)


def container_user() -> tuple[int, int]:
    """Containers run as the owner of the folder's files, and never as root."""
    if hasattr(os, "geteuid") and os.geteuid():
        return os.geteuid(), os.getegid()
    return IMAGE_USER, IMAGE_USER


class Deployment:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.results = RunFolder(path / "results")
        #: The scenario and its readings, which no meter and no utility is given.
        self.fleet = RunFolder(path / "fleet")
        self._state_file = path / "private" / "deployment.json"

    def saved_state(self) -> SavedState:
        try:
            return SavedState.model_validate_json(self._state_file.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return SavedState()
        except ValidationError:
            raise InputError(
                f"{self._state_file} is damaged, or from a newer ndsm. Restore it, or choose a new --out."
            ) from None

    def check_ours(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give --out a folder.")
        taken = [name for name in _WRITTEN if (self.path / name).exists()]
        if taken and not self._state_file.exists():
            raise InputError(
                f"{self.path / taken[0]} was not written by `ndsm deploy`, and is never overwritten. "
                "Choose another --out."
            )

    def holds(self, fleet: Fleet) -> bool:
        """Whether the fleet that was deployed last gives the same days."""
        try:
            return self.fleet.scenario.exists() and not self._differs_from(fleet)
        except InputError:
            return False

    def admit(self, fleet: Fleet, remedy: str) -> None:
        """The utility cannot tell when households' loads or costs have changed under its ledger."""
        if not (self.results.ledger.exists() and self.fleet.scenario.exists()):
            return
        days, changed = self.results.settled_days(), self._differs_from(fleet)
        if days and changed:
            raise InputError(f"{self.results.path} holds {days} days of another scenario. {remedy}")
        if days > fleet.scenario.days:
            raise InputError(f"{self.results.path} already holds {days} days. Ask for no fewer. {remedy}")
        if changed:
            # A run that never settled a day, as when no plan was sound, must not bar the mended scenario.
            for file in self.results.path.glob("ledger.*"):
                file.unlink()

    def _differs_from(self, fleet: Fleet) -> bool:
        recorded = RunInputs.load(self.fleet.path) or RunInputs.of(fleet.scenario, {})
        return fingerprint(self.fleet.fleet(), recorded.code) != fingerprint(fleet)

    def issue(self, layout: Layout, state: SavedState, names: Sequence[str] = ()) -> ContainerFiles:
        """Give each login a password and certificates, unless it has them. `names` are the brokers'."""
        grid, places = layout.fleet.scenario.network.grid, layout.places
        earlier = Credentials(grid, passwords=state.passwords)
        issued = issue_credentials(
            grid, lone_meters(layout.fleet, places), concentrators(places), keep=earlier
        )
        state = state.model_copy(update={"passwords": dict(issued.passwords)})
        write_private(self._state_file, state.model_dump_json(indent=2) + "\n")
        credentials = replace(
            issued,
            urls=tuple(map(layout.url, layout.broker_hosts)),
            passwords={**issued.passwords, PROBE_LOGIN: state.probe_password},
        )
        if tls := layout.tls:
            from ndsm_broker.certificates import make_certificates

            names = ("localhost", "127.0.0.1", "::1", *layout.broker_hosts, *names, *tls.names)
            logins = credentials.passwords if tls.client_certificates else {}
            made = make_certificates(self._state_file.with_name("tls"), names, logins)
            credentials = replace(credentials, ca_file=made.ca_file, client_folder=made.client_folder)
        return ContainerFiles(layout, credentials, state.cluster_password, state.dashboard_token)

    def write_for_people(
        self, files: ContainerFiles, urls: Sequence[str], remote_urls: Sequence[str]
    ) -> None:
        """The scenario, the logins for tools on this host, and a folder for each external meter."""
        ours = [
            login for login in files.credentials.passwords if login not in (*DASHBOARD_LOGINS, PROBE_LOGIN)
        ]
        files.credentials.only(ours).with_urls(urls).save(self.path / "credentials.json")
        _replace_folders(self.path / "external", files.external(remote_urls))
        _replace_files(self.fleet.path, written(lambda folder: RunFolder(folder).claim(files.layout.fleet)))

    def write_for_containers(self, containers: Iterable[tuple[str, Files]]) -> None:
        _replace_folders(self.path / "services", containers)
        self.results.path.mkdir(exist_ok=True)
        readings = [self.path / "bridges" / each.name for each in (self.path / "services").glob("bridge-*")]
        for folder in readings:
            folder.mkdir(parents=True, exist_ok=True)
        # The copies that a finished run was given must not reach a utility that plays on.
        if self.results.scenario.exists() and self.results.settled_days() < self.fleet.fleet().scenario.days:
            self.results.scenario.unlink()
            self.results.readings.unlink(missing_ok=True)
            self.results.inputs.unlink(missing_ok=True)
            shutil.rmtree(self.results.path / CODE_FOLDER, ignore_errors=True)
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            for folder in (
                self.results.path,
                self.fleet.path,
                *readings,
                *(self.path / "services").iterdir(),
            ):
                for path in (folder, *folder.rglob("*")):
                    os.chown(path, *container_user(), follow_symlinks=False)


def fingerprint(fleet: Fleet, code: dict[str, str] | None = None) -> str:
    """Of all that decides a day's results. Where the files lie, and how meters are hosted, does not.

    `code` has the digests that the user's own code had earlier.
    """
    free = unused_additions(fleet.scenario)
    free |= dict.fromkeys(("days", "network", "behaviour_folder", "saved_inputs"), True)
    for group in free["households"].values():
        group |= {"data": True, "hosting": True, "device": True}
    digest = hashlib.sha256(fleet.scenario.model_dump_json(exclude=free).encode())
    for name, content in (RunInputs.of(fleet.scenario, {}).code if code is None else code).items():
        digest.update(f"{name} {content}".encode())
    for members in fleet.groups:
        digest.update(" ".join(members.ids).encode())
        digest.update(b"" if members.load_kwh is None else members.load_kwh.tobytes())
        digest.update(members.recording.mwh.data if members.recording else b"")
    return digest.hexdigest()


def _replace_folders(parent: Path, folders: Iterable[tuple[str, Files]]) -> None:
    stale = set(parent.iterdir()) if parent.exists() else set()
    for name, files in folders:
        _replace_files(parent / name, files)
        stale.discard(parent / name)
    for path in stale:
        shutil.rmtree(path, ignore_errors=True)


def _replace_files(folder: Path, files: Files) -> None:
    """The folder itself stays, since a container may have it mounted."""
    for name, content in files.items():
        write_private(folder / name, content)
    for path in folder.iterdir():
        if path.name not in files and path.is_file():
            path.unlink()
