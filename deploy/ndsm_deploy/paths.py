"""Where things are inside a container."""

from pathlib import PurePosixPath

#: The container's own files, read-only.
OWN = PurePosixPath("/etc/ndsm")
RESULTS = PurePosixPath("/results")
#: Where a bridge keeps its readings.
BRIDGE = PurePosixPath("/bridge")
#: A deployment's whole folder, or as much of it as the set-up or results service needs.
DEPLOYMENT = PurePosixPath("/deployment")
NATS_STORE = PurePosixPath("/var/tmp/nats")
READY = PurePosixPath("/tmp/ready")
