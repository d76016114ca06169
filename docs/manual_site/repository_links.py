"""Handle links that leave docs/. They work on a git host, but the site has no such pages."""

import re
from pathlib import Path

from sphinx.application import Sphinx

RELATIVE_LINK = re.compile(r"(?<!!)\[([^\]]+)\]\((\.\./[^)#]*)[^)]*\)")


def name_repository_paths(app: Sphinx, page: str, source: list[str]) -> None:
    """Replace a link to a folder or page outside docs/ by its text and its path.

    A link to any other file, such as a notebook, stays. Sphinx offers the file as a download.
    """
    docs = Path(app.srcdir).resolve()

    def replacement(link: re.Match[str]) -> str:
        text, target = link[1], ((docs / page).parent / link[2]).resolve()
        if target.is_relative_to(docs) or not target.exists():
            return link[0]  # Sphinx resolves it, or warns that it is broken.
        if target.is_file() and target.suffix != ".md":
            return link[0]
        path = target.relative_to(docs.parent).as_posix()
        if text.strip("`") == path:
            return f"`{path}` in the repository"
        return f"{text} (`{path}` in the repository)"

    source[0] = RELATIVE_LINK.sub(replacement, source[0])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", name_repository_paths)
    return {"parallel_read_safe": True}
