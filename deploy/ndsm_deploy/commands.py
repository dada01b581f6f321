"""What each container runs, and how it is asked whether it is well. Compose and Kubernetes share these."""

from ndsm_deploy import paths
from ndsm_deploy.layout import Layout
from ndsm_deploy.paths import OWN, READY, RESULTS

# A broker may take minutes to appear: its image is pulled, or its cluster elects a leader.
ENVIRONMENT = {"NDSM_CREDENTIALS": f"{OWN}/credentials.json", "NDSM_WAIT": "600"}

METER = ("meter", "--households", f"{OWN}/households.json")
BRIDGE = ("bridge", "--settings", f"{OWN}/bridge.json", "--out", str(paths.BRIDGE))
UTILITY = ("utility", "--settings", f"{OWN}/settings.json", "--out", str(RESULTS), "--resume")

DASHBOARD_ENVIRONMENT = ENVIRONMENT | {"NDSM_DASHBOARD_TOKEN_FILE": f"{OWN}/token"}

MOSQUITTO = ("/usr/sbin/mosquitto", "-c", f"{OWN}/mosquitto.conf")
# Where mosquitto_sub finds the probe's login.
MOSQUITTO_ENVIRONMENT = {"XDG_CONFIG_HOME": str(OWN)}

NODE = ("deploy", "node")
NODE_CHECK = ("test", "-e", str(READY))


def dashboard(port: int | str) -> list[str]:
    return ["dashboard", str(RESULTS), "--host", "0.0.0.0", "--port", str(port)]


def dashboard_check(port: int | str) -> list[str]:
    url = f"http://127.0.0.1:{port}/health"
    return ["python", "-c", f"import urllib.request as r; r.build_opener(r.ProxyHandler({{}})).open('{url}')"]


def mosquitto_check(layout: Layout) -> list[str]:
    """It logs in and subscribes."""
    return ["mosquitto_sub", "-h", "localhost", "-p", str(layout.port), "-t", "health", "-E", "-W", "5"]


def connection_check(layout: Layout) -> list[str]:
    """The kernel lists an established connection to a broker's port. Starting Python would cost far more."""
    return ["grep", "-qs", f":{layout.port:04X} 01 ", "/proc/net/tcp", "/proc/net/tcp6"]
