"""A Sphinx extension that lets the pages stay plain Markdown.

It makes the site's navigation from the lists in index.md. It also gives the site a page for each
file or folder outside docs/ that the manual links to, and points those links at that page.
"""

import os
import re
import shutil
from pathlib import Path

import pages
from pages import DOCS, GENERATED, ROOT

LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")
CODE = re.compile(r"(^```.*?^```)", re.M | re.S)
LANGUAGES = {".py": "python", ".toml": "toml"}


def page_for(target):
    """Return the file of the site that shows a file or a folder of the repository."""
    if target.is_relative_to(DOCS) and target.suffix in (".md", ".png"):
        return target
    # Sphinx takes a dot in a page's name for the start of its ending.
    name = target.relative_to(ROOT).as_posix().replace("/", "-").replace(".", "_")
    return GENERATED / "source" / f"{name}.md"


def with_site_links(text, old_folder, new_folder):
    """Return Markdown with its links pointed at the site's pages, as seen from `new_folder`."""

    def replace(link):
        target = (old_folder / link[0]).resolve()
        if not target.exists():
            return link[0]  # Sphinx then warns of it.
        return Path(os.path.relpath(page_for(target), new_folder)).as_posix()

    parts = CODE.split(text)
    parts[::2] = [LINK.sub(replace, prose) for prose in parts[::2]]
    return "".join(parts)


def files_in(folder):
    return sorted(folder.rglob("*.py"))


def text_for(target):
    """Return the Markdown that shows a file or a folder of the repository."""
    folder = page_for(target).parent
    title = f"# `{target.relative_to(ROOT).as_posix()}`\n\n"
    if target.is_dir():
        names = [file.relative_to(target).as_posix() for file in files_in(target)]
        listing = "".join(f"- [`{name}`]({name})\n" for name in names)
        return title + with_site_links(listing, target, folder)
    if target.suffix == ".md":
        return with_site_links(pages.text_of(target), target.parent, folder)
    return f"{title}`````{LANGUAGES.get(target.suffix, 'text')}\n{pages.text_of(target)}`````\n"


def write_source_pages(app):
    shutil.rmtree(GENERATED / "source", ignore_errors=True)
    (GENERATED / "source").mkdir(parents=True)
    linked = {target for page in pages.PAGES for target, _ in pages.links_of(page)}
    linked |= {file for target in linked if target.is_dir() for file in files_in(target)}
    for target in linked:
        if target.exists() and page_for(target) != target:
            text = f"---\norphan: true\nnosearch: true\n---\n{text_for(target)}"
            page_for(target).write_text(text, encoding="utf-8")


def navigation(index):
    """Return a hidden table of contents for each section of index.md that lists pages."""
    trees = []
    for section in index.split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        entries = re.findall(r"^- \[(.*?)\]\(([\w/-]+)\.md\)", section, re.M)
        lines = "".join(f"{title} <{page}>\n" for title, page in entries)
        if lines:
            trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{lines}```\n")
    return "".join(trees)


def adapt_page(app, name, source):
    page = DOCS / f"{name}.md"
    if page in pages.PAGES:
        source[0] = with_site_links(source[0], page.parent, page.parent)
    if name == "index":
        source[0] += navigation(source[0])


def setup(app):
    app.connect("builder-inited", write_source_pages)
    app.connect("source-read", adapt_page)
    return {"parallel_read_safe": True}
