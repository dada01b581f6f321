import http.client
import json
import shutil
from contextlib import ExitStack, closing
from urllib.parse import parse_qs, urlsplit

import pytest

from ndsm_lab import Scenario, simulate
from ndsm_lab.results.folder import RunFolder

QUIET_CHROMIUM = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.fixture(scope="session")
def refusal(tmp_path_factory):
    """A finished run of the paper's fleet: a-3 is silent on day 2, and a-0 refuses on day 6."""
    faults = [
        {"kind": "silent", "meter": "a-3", "days": [2]},
        {"kind": "deviate", "meter": "a-0", "days": [6]},
    ]
    scenario = Scenario(mechanism={"punishment": "finite"}, faults=faults)
    return simulate(scenario, tmp_path_factory.mktemp("runs") / "refusal")


@pytest.fixture
async def page():
    """A tab in Chromium. `faults` holds the console's errors, and `asked` every address it requested."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    playwright = pytest.importorskip("playwright.async_api")
    # Only a guard against a hang on a loaded machine.
    playwright.expect.set_options(timeout=120_000)
    async with playwright.async_playwright() as driver:
        browser = await driver.chromium.launch(executable_path=program, args=QUIET_CHROMIUM)
        tab = await browser.new_page(viewport={"width": 1366, "height": 900})
        tab.set_default_timeout(120_000)
        tab.faults, tab.asked = [], []
        tab.on("console", lambda message: message.type == "error" and tab.faults.append(message.text))
        tab.on("pageerror", lambda error: tab.faults.append(str(error)))
        tab.on("request", lambda request: request.url.startswith("data:") or tab.asked.append(request.url))
        yield tab
        await browser.close()


class Visitor:
    """The dashboard at `url`, over plain HTTP."""

    def __init__(self, url):
        self.url, self.host = url, urlsplit(url).netloc
        (self.token,) = parse_qs(urlsplit(url).fragment)["token"]

    def connection(self):
        return closing(http.client.HTTPConnection(self.host, timeout=120))

    def ask(self, path, body=None, **headers):
        with self.connection() as connection:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return response.status, json.load(response)

    def press(self, action, **more):
        body = json.dumps({"action": action, **more})
        return self.ask("/api/control", body, Authorization=f"Bearer {self.token}")[1]

    def until(self, **wanted):
        """The first frame with these values. A function stands for a test of the value."""
        with self.connection() as connection:
            connection.request("GET", "/api/events")
            for line in connection.getresponse():
                if line.startswith(b"data: "):
                    frame = json.loads(line[6:])
                    if all(
                        it(frame[key]) if callable(it) else frame[key] == it for key, it in wanted.items()
                    ):
                        return frame
        raise AssertionError(f"The stream ended without {wanted}.")


@pytest.fixture
def visit(monkeypatch):
    """Visit the dashboard of an `ndsm` process, or serve one on a folder from this process."""
    from ndsm_views.dashboard.server import serving

    for name in ("NDSM_DASHBOARD_TOKEN", "NDSM_DASHBOARD_TOKEN_FILE"):
        monkeypatch.delenv(name, raising=False)
    with ExitStack() as stack:

        def start(target, access=None):
            if hasattr(target, "stdout"):
                line = target.stdout.readline()
                assert line.startswith("Dashboard: "), target.stderr.read()
                return Visitor(line.split()[1])
            source = access if callable(access) else lambda: access
            return Visitor(stack.enter_context(serving(RunFolder(target), source)).url)

        yield start
