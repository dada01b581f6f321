"""A MkDocs hook that lays the site out like the repository, so that the same links work in both."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).resolve().parent.parent


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The pages, the files that they link to, and the theme's own."""
    pages = {*_ROOT.glob("*.md"), *_ROOT.glob("docs/*.md")}
    linked = {
        (page.parent / target).resolve()
        for page in pages
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    }
    ours = [
        File(path.relative_to(_ROOT).as_posix(), str(_ROOT), config.site_dir, config.use_directory_urls)
        for path in sorted(pages | linked)
        if path.is_file()
    ]
    return Files([*ours, *(file for file in files if file.src_dir != config.docs_dir)])
