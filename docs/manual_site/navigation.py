"""Build the sidebar from the links on the first page, so that there is one list of pages.

Each section of index.md becomes a section of the sidebar, with the pages that it links to.
"""

import re

from sphinx.application import Sphinx

LINKED_PAGE = re.compile(r"\]\(([\w/-]+)\.md\)")


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Append a hidden table of contents for each section of the first page."""
    if page == app.config.root_doc:
        for section in source[0].split("\n## ")[1:]:
            options = [":hidden:", f":caption: {section.splitlines()[0]}"]
            lines = ["", "```{toctree}", *options, "", *LINKED_PAGE.findall(section), "```", ""]
            source[0] += "\n".join(lines)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_navigation)
    # The reference depends on the code, so every build reads all pages again.
    app.connect("env-get-outdated", lambda app, env, *_: list(env.found_docs))
    return {"parallel_read_safe": True}
