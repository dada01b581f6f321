"""The repository's Compose file. Run as a module in a checkout, this writes it and the Dockerfile again.

Nothing is generated on the host there: a set-up service fills a volume for each container.
"""

import shutil
from pathlib import Path
from typing import Any

from ndsm.errors import InputError
from ndsm_deploy import paths
from ndsm_deploy.compose import DONE, MERGE, Compose, Service, after
from ndsm_deploy.folder import IMAGE_USER, Deployment
from ndsm_deploy.image import DOCKERFILE
from ndsm_deploy.layout import DASHBOARD_PORT, Layout
from ndsm_lab.scenario.fleet import Fleet, resolve
from ndsm_lab.scenario.reading import load_scenario

_HEADER = """\
# Ten meters in a container each, their utility, Mosquitto and the dashboard. See docs/deployment.md.
#
#   docker compose -f deploy/compose.yaml up --build
#
# Written by `python -m ndsm_deploy.repo_files`. For another fleet, use `ndsm deploy compose`.
"""
_PORT = "${NDSM_PORT:-1883}"


class _WithSetup(Compose):
    def sections(self, shared: Service) -> dict[str, Any]:
        services = super().sections(shared)["services"]
        folders = ["results", *(f"services/{name}" for name in services)]
        for name in self.layout.brokers:
            services[name]["depends_on"] = after(["setup"], DONE)
        setup = {
            MERGE: shared,
            "build": {"context": "..", "dockerfile": "deploy/Dockerfile"},
            "command": ["deploy", "setup", "/scenario/scenario.toml"],
            "environment": {"NDSM_DAYS": "${NDSM_DAYS:-}", "NDSM_PORT": _PORT},
            # New volumes belong to root. It hands each to the image's user.
            "user": "0:0",
            "cap_add": ["CHOWN", "DAC_OVERRIDE"],
            "network_mode": "none",
            "volumes": [
                ".:/scenario:ro",
                f"deployment:{paths.DEPLOYMENT}",
                *(self.mount(folder, paths.DEPLOYMENT / folder, writable=True) for folder in folders),
            ],
        }
        volumes: dict[str, Any] = {Path(folder).name: {} for folder in ("deployment", *folders)}
        return {"services": {"setup": setup} | services, "volumes": volumes}

    def mount(self, folder: str, target: object, writable: bool = False) -> str:
        return f"{Path(folder).name}:{target}{'' if writable else ':ro'}"


def compose_text(scenario_file: Path) -> str:
    layout = Layout(resolve(load_scenario(scenario_file)), dashboard=True)
    published = {
        "broker": ("127.0.0.1", _PORT),
        "dashboard": ("127.0.0.1", f"${{NDSM_DASHBOARD_PORT:-{DASHBOARD_PORT}}}"),
    }
    return _WithSetup(layout, "ndsm", "ndsm:local", None, f"{IMAGE_USER}:{IMAGE_USER}", published).text(
        _HEADER
    )


def set_up(fleet: Fleet, deployment: Deployment, port: int) -> None:
    """Fill the volumes, which are mounted as a deployment's folders."""
    layout = Layout(fleet, dashboard=True)
    mounted = {folder.name for folder in (deployment.path / "services").glob("meter-*")}
    if mounted != set(layout.shards):
        raise InputError(
            "The scenario's meters are not those of the Compose file. "
            "For another fleet, use `ndsm deploy compose SCENARIO --out DIR`."
        )
    deployment.admit(fleet, "`docker compose down --volumes` deletes them.")
    files = deployment.issue(layout, deployment.saved_state())
    urls = [layout.url("127.0.0.1", port)]
    deployment.write_for_people(files, urls, urls)
    deployment.write_for_containers(files.containers())


if __name__ == "__main__":
    Path("deploy/compose.yaml").write_text(compose_text(Path("deploy/scenario.toml")), encoding="utf-8")
    shutil.copyfile(DOCKERFILE, "deploy/Dockerfile")
