"""The files that the dashboard and the report both load."""

from importlib.util import find_spec
from pathlib import Path

from ndsm.errors import NdsmError

PAGE_STYLE = Path(__file__).with_name("static") / "page.css"
#: In the order in which they load, after plotly.
PAGE_SCRIPTS = [
    PAGE_STYLE.with_name(f"{name}.js") for name in ("plotting", "terms", "charts", "calendar", "run_charts")
]


def plotly_script() -> Path:
    """Found without importing plotly, whose Python side is not used."""
    spec = find_spec("plotly")
    path = Path(spec.origin).parent / "package_data" / "plotly.min.js" if spec and spec.origin else None
    if path is None or not path.is_file():
        raise NdsmError("The plotly package is missing or lacks plotly.min.js. Run: pip install plotly")
    return path
