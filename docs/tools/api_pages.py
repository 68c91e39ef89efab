"""A Sphinx extension that makes a page from the docstrings of each public subpackage.

The pages stand below api.md in the site's navigation, and the names on api.md link to them.
"""

import functools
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
    if module is not sn.model:  # An error that two subpackages offer is documented only once.
        names = [name for name in names if name not in sn.model.__all__]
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


@functools.cache
def full_names():
    """Map the short form of each public name to its full form.

    Plots and strategies are left out, as their names are common words such as `means` and `rates`.
    """
    return {
        name: f"{module.__name__}.{name}"
        for module in pages.public_modules()
        for name in module.__all__
        if name[0].isupper() or module not in (sn.plot, sn.testing) or name == "check_model"
    }


def name_in(literal):
    """Return the name that a piece of code starts with, such as ``qsd`` in ``qsd(network)``."""
    found = re.match(r"(?:sn\.)?([A-Za-z][\w.]*)(\(|$)", literal.astext())
    return found[1] if found else ""


def meaning_of(literal):
    """Return the full name that a piece of code on api.md stands for, or None."""
    name, row = name_in(literal), literal.parent.parent.parent
    if not isinstance(row, nodes.row):
        return full_names().get(name)
    first = row.next_node(nodes.literal)
    subject = name_in(first)
    if subject in full_names() and subject[0].isupper() and name[:1].islower():
        return f"{full_names()[subject]}.{name}"  # The row lists the members of a class.
    for module in (sn.plot, sn.testing):
        table = row.parent.findall(nodes.row)
        subjects = {name_in(code) for other in table for code in other[0].findall(nodes.literal)}
        is_about_module = module.__name__ == f"spikenet.{subject}" or subjects <= {*module.__all__}
        if is_about_module and name in module.__all__:
            return f"{module.__name__}.{name}"
    return full_names().get(name)


def link_names(app, doctree):
    """Turn each name in code font on api.md into a link. One that is not documented stays text."""
    if app.env.docname != "api":
        return
    for literal in list(doctree.findall(nodes.literal)):
        if isinstance(literal.parent, nodes.paragraph) and (target := meaning_of(literal)):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target)
            link["refdoc"] = "api"
            link += literal.deepcopy()
            literal.replace_self(link)


def link_to_another_subpackage(app, env, link, text):
    """Let a docstring link to a public name of any subpackage by its short form."""
    name, dot, member = link["reftarget"].partition(".")
    if link.get("refdomain") != "py" or name not in full_names():
        return None
    target = full_names()[name] + dot + member
    python = env.get_domain("py")
    return python.resolve_xref(env, link["refdoc"], app.builder, "obj", target, link, text)


def keep_colons(app, what, name, thing, options, lines):
    """Give a property an empty type, or Napoleon would take all text before a colon for one."""
    if what in ("attribute", "property") and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-docstring", keep_colons, priority=100)
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_pages)
    app.connect("doctree-read", link_names)
    app.connect("missing-reference", link_to_another_subpackage)
    return {"parallel_read_safe": True}
