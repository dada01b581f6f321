"""Writes `report.html`."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ndsm.errors import InputError
from ndsm_lab.results.folder import RunFolder
from ndsm_views.assets import PAGE_SCRIPTS, PAGE_STYLE, inline_script, plotly_script, template
from ndsm_views.report.run_section import RunSection

_STATIC = Path(__file__).with_name("static")


def write_report(
    folders: Sequence[RunFolder], most_for_baselines: int | None = None, out: Path | None = None
) -> Path:
    """A fleet of over `most_for_baselines` households gets no baselines."""
    file = _destination(folders, out)
    sections = [
        RunSection.read(folder, name, most_for_baselines)
        for folder, name in zip(folders, _names([folder.path for folder in folders]), strict=True)
    ]
    page = template(_STATIC / "report.html.jinja").render(
        sections=sections,
        facts=dict.fromkeys(fact for section in sections for fact in section.facts),
        data=[_data(section) for section in sections],
        styles=[_text(PAGE_STYLE), _text(_STATIC / "report.css")],
        scripts=[inline_script(path) for path in (plotly_script(), *PAGE_SCRIPTS, _STATIC / "report.js")],
    )
    with suppress(OSError):  # Writing names the problem.
        file.parent.mkdir(parents=True, exist_ok=True)
    with RunFolder(file.parent).writing(file.name, binary=True) as opened:
        opened.write(page.encode(errors="replace"))
    return file


def _destination(folders: Sequence[RunFolder], out: Path | None) -> Path:
    """`out` is a page or a folder. Several runs have a name of their own, which spares the first's report."""
    if out and out.suffix.lower() in (".html", ".htm") and not out.is_dir():
        return out
    if out and not out.is_dir() and (out.suffix or out.exists()):
        raise InputError(f"--out {out} is neither a page nor a folder. End its name with .html.")
    return (out or folders[0].path) / ("report.html" if len(folders) == 1 else "side-by-side.html")


def _data(section: RunSection) -> dict[str, object]:
    return {"name": section.name, "charts": section.history.charts()}


def _names(paths: Sequence[Path]) -> list[str]:
    """As few of each path's last parts as tell the runs apart, since a report is passed on to others."""
    parts = [path.resolve().parts for path in paths]
    depths = range(1, max(map(len, parts)) + 1)
    depth = next((n for n in depths if len({each[-n:] for each in parts}) == len(set(parts))), 1)
    return ["/".join(each[-depth:]) for each in parts]


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")
