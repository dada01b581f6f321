"""A Compose project under test."""

import os
import subprocess

from deploy.grids import play_until, services


def docker(*arguments, status=0, **environment):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("NDSM_")}
    done = subprocess.run(
        ["docker", *map(str, arguments)],
        env=clean | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert status in (None, done.returncode), done.stdout + done.stderr
    return done


class Project:
    def __init__(self, folder, *options, **environment):
        self.folder, self._options, self._environment = folder, options, environment
        self.credentials, self.results = folder / "credentials.json", folder / "results"

    def __call__(self, *arguments, status=0):
        file = self.folder / "compose.yaml"
        return docker("compose", "-f", file, *self._options, *arguments, status=status, **self._environment)

    def container(self, service):
        return self("ps", "--all", "--quiet", service).stdout.strip()

    def kill(self, service):
        docker("kill", container := self.container(service))
        docker("wait", container)

    def start(self, service):
        docker("start", self.container(service))

    def exit_status(self, service):
        return int(docker("wait", self.container(service)).stdout)

    def start_held(self, day):
        """Start everything, and hold the run before `day`. Enrolment waits for the last meter meanwhile."""
        brokers = [name for name in services(self.folder) if name.startswith("broker")]
        late, *meters = (name for name in services(self.folder) if name.startswith("meter-"))
        self("up", "--no-start")
        self("up", "--wait", *brokers)
        self("up", "--detach", "--no-deps", *meters)
        self.start("utility")
        play_until(self.credentials, day)
        self.start(late)
