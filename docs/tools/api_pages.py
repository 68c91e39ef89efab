"""A Sphinx extension that makes a page from the docstrings of each public subpackage.

The pages stand below api.md in the site's navigation, and the names on api.md link to them.
"""

import inspect
import re

import pages
from docutils import nodes
from sphinx import addnodes

import spikenet as sn
from spikenet.model.description.provenance import Record

FOLDER = pages.GENERATED / "api"


def entry(name, thing):
    """Return the directive that documents one public name."""
    if inspect.ismodule(thing):
        return f".. automodule:: {thing.__name__}\n   :members:\n"
    if not inspect.isclass(thing):
        return f".. autofunction:: {name}\n"
    if issubclass(thing, Exception):
        return f".. autoexception:: {name}()\n"
    if issubclass(thing, Record):  # Users get results from functions, and never construct them.
        return f".. autoclass:: {name}()\n   :members:\n   :inherited-members:\n"
    return f".. autoclass:: {name}\n   :members:\n"


def text_for(module):
    title = module.__name__.removeprefix("spikenet.")
    parts = [f"{title}\n{'=' * len(title)}\n", f".. automodule:: {module.__name__}\n"]
    # The names that users call come first, then the other functions, and then the classes.
    names = sorted(module.__all__, key=lambda name: (name not in sn.__all__, name[0].isupper()))
    if shortcuts := [f"``sn.{name}``" for name in names if is_at_the_top(module, name)]:
        parts.append(f"After ``import spikenet as sn``, you can write {', '.join(shortcuts)}.\n")
    # A submodule comes last, because Sphinx looks for all later names inside it.
    names.sort(key=lambda name: inspect.ismodule(getattr(module, name)))
    return "\n".join(parts + [entry(name, getattr(module, name)) for name in names])


def is_at_the_top(module, name):
    return name in sn.__all__ and getattr(sn, name) is getattr(module, name)


def write_pages(app):
    FOLDER.mkdir(parents=True, exist_ok=True)
    for module in pages.public_modules():
        name = module.__name__.removeprefix("spikenet.")
        (FOLDER / f"{name}.rst").write_text(text_for(module), encoding="utf-8")


def list_pages(app, name, source):
    if name == "api":
        folder = FOLDER.relative_to(pages.DOCS).as_posix()
        source[0] += f"\n```{{toctree}}\n:hidden:\n:glob:\n\n{folder}/*\n```\n"


def full_name(name, row_name):
    """Return the full name of something on api.md, given the first name of its row in a table."""
    modules = pages.public_modules()
    for module in modules:
        if module.__name__ == f"spikenet.{row_name}" and name in module.__all__:
            return f"{module.__name__}.{name}"
        if row_name in module.__all__ and name != row_name and name[0].islower():
            owner = getattr(module, row_name)
            if inspect.isclass(owner):
                return f"{module.__name__}.{row_name}.{name}"
    for module in modules:
        if name in module.__all__ and (name[0].isupper() or is_at_the_top(module, name)):
            return f"{module.__name__}.{name}"
    return f"spikenet.{name}"


def first_name(node):
    found = re.match(r"(?:sn\.)?([A-Za-z][\w.]*)(\(|$)", node.astext())
    return found[1] if found else None


def link_names(app, doctree):
    """Turn each name in code font on api.md into a link. One that is not documented stays text."""
    if app.env.docname != "api":
        return
    for literal in list(doctree.findall(nodes.literal)):
        name = first_name(literal)
        if name and isinstance(literal.parent, nodes.paragraph):
            row = literal.parent.parent.parent
            row_name = first_name(row.next_node(nodes.literal)) if row.tagname == "row" else None
            target = full_name(name, row_name)
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target)
            link += literal.deepcopy()
            literal.replace_self(link)


def keep_colons(app, what, name, thing, options, lines):
    """Give a property an empty type, or Napoleon would take all text before a colon for one."""
    if what in ("attribute", "property") and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-docstring", keep_colons, priority=100)
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_pages)
    app.connect("doctree-read", link_names)
    return {"parallel_read_safe": True}
