"""Build the sidebar from the links on the first page, so that there is one list of pages.

Each section of index.md becomes a section of the sidebar, with the pages that it links to. A page
NAME.md gets the pages in the folder NAME as children. Any page that is still left goes into a last
section, so a new page never breaks the build.
"""

import re

from sphinx.application import Sphinx

LINKED_PAGE = re.compile(r"\]\(([\w/-]+)\.md\)")


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Append hidden tables of contents to the Markdown of a page that has children."""
    pages = app.env.found_docs
    if page == app.config.root_doc:
        remaining = {name for name in pages - {page} if _parent(name) not in pages}
        for section in source[0].split("\n## ")[1:]:
            linked = [name for name in _linked_pages(section) if name in remaining]
            remaining -= set(linked)
            source[0] += _table_of_contents(linked, caption=section.splitlines()[0])
        source[0] += _table_of_contents(sorted(remaining), caption="More")
    else:
        in_order = dict.fromkeys([*_linked_pages(source[0]), *sorted(pages)])
        source[0] += _table_of_contents([name for name in in_order if _parent(name) == page])


def _parent(page: str) -> str:
    return page.rpartition("/")[0]


def _linked_pages(markdown: str) -> list[str]:
    return list(dict.fromkeys(LINKED_PAGE.findall(markdown)))


def _table_of_contents(pages: list[str], caption: str | None = None) -> str:
    if not pages:
        return ""
    lines = ["```{toctree}", ":hidden:"]
    if caption:
        lines.append(f":caption: {caption}")
    lines += ["", *(f"/{page}" for page in pages), "```"]
    return "\n\n" + "\n".join(lines) + "\n"


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_navigation)
    # These pages depend on other pages and on the code, so every build reads all pages again.
    app.connect("env-get-outdated", lambda app, env, *_: list(env.found_docs))
    return {"parallel_read_safe": True}
