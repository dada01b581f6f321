"""The files that the pages share."""

from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, StrictUndefined, Template

from ndsm.errors import NdsmError
from ndsm_views.wording import amount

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


def template(path: Path) -> Template:
    templates = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    templates.filters["amount"] = amount
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates.from_string(path.read_text(encoding="utf-8"))


def inline_script(path: Path) -> str:
    return path.read_text(encoding="utf-8").replace("</script", r"<\/script")
