"""The README, the manual and the docstrings do what they say."""

import doctest
import importlib
import inspect
import pkgutil
import re
import shlex

import pages
import pytest
from pages import PAGES, ROOT, blocks, links_of, prose_of, text_of

import spikenet as sn
from spikenet.cli.flags import parse, parser

each_module = pytest.mark.parametrize("module", pages.public_modules(), ids=lambda m: m.__name__)


def each(chosen):
    return pytest.mark.parametrize("page", chosen, ids=name_of)


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def slow_unless_read_first(page):
    first = page.name in ("README.md", "first-lifetime.md")
    return pytest.param(page, marks=[] if first else [pytest.mark.slow])


@each([slow_unless_read_first(page) for page in PAGES if blocks(page, "python")])
def test_the_snippets_run_and_print_what_their_comments_show(page, tmp_path):
    printed = pages.run_snippets(page, tmp_path).splitlines()
    assert all((tmp_path / image.name).exists() for image in pages.images_drawn(page))
    lines_left = iter(printed)
    for shown in re.findall(r"^ *print\(.*\)  # (.*)", blocks(page, "python"), re.M):
        pattern = ".*".join(map(re.escape, shown.split("...")))  # Three dots stand for any text.
        assert any(re.fullmatch(pattern, line) for line in lines_left), (shown, printed)


@each([page for page in PAGES if re.search("^spikenet ", blocks(page, "bash"), re.M)])
def test_the_command_lines_parse(page):
    for line in re.findall(r"^spikenet (.*)", blocks(page, "bash").replace("\\\n", " "), re.M):
        words = shlex.split(line, comments=True)
        assert parse(words).command == words[0]


@each(PAGES)
def test_the_links_lead_somewhere(page):
    for target, anchor in links_of(page):
        assert target.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose_of(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_image_is_shown():
    shown = {image for page in PAGES for image in pages.images_shown(page)}
    assert set(pages.IMAGES.rglob("*.*")) == shown


def test_the_images_are_small():
    sizes = {image.name: image.stat().st_size for image in pages.IMAGES.rglob("*.*")}
    assert not {name for name, size in sizes.items() if size > pages.MAX_IMAGE_BYTES}


def test_the_index_lists_every_page():
    index = pages.DOCS / "index.md"
    assert set(PAGES) - {target for target, _ in links_of(index)} == {index}


def test_the_gallery_links_to_every_example_and_shows_its_figure():
    gallery = pages.DOCS / "gallery.md"
    assert set(ROOT.glob("examples/**/*.py")) <= {target for target, _ in links_of(gallery)}
    figures = [pages.GALLERY / f"{example.stem}.png" for example in pages.EXAMPLES]
    assert sorted(pages.images_shown(gallery)) == sorted(figures)


def test_each_image_is_made_by_exactly_one_page_or_example():
    made = [pages.GALLERY / f"{example.stem}.png" for example in pages.EXAMPLES]
    for page in PAGES:
        made += {*pages.images_drawn(page), *pages.images_plotted(page)}
    assert sorted(made) == sorted(pages.IMAGES.rglob("*.*"))


def test_the_errors_page_quotes_messages_that_exist():
    table = text_of(ROOT / "docs/errors.md").split("| The message has |")[1].split("\n\n")[0]
    first_column = " ".join(re.findall(r"^\|([^|]*)", table, re.M))
    quotes = re.findall(r"`([^`]+)`", first_column)
    source = "".join(map(text_of, ROOT.glob("spikenet/**/*.py")))
    texts = re.sub(r'"\n +f?"', "", source)  # Join the messages that span several lines.
    assert quotes
    assert [quote for quote in quotes if quote not in texts] == []


def test_the_commands_page_has_every_flag():
    commands = parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for command in commands for flag in command._option_string_actions}
    listed = set(re.findall(r"`(--?[\w-]+)", text_of(ROOT / "docs/commands.md")))
    assert listed == flags - {"-h", "--help"}


@each_module
def test_the_api_page_has_every_public_name(module):
    listed = set(re.findall(r"`(\w+)", text_of(ROOT / "docs/api.md")))
    assert set(module.__all__) - listed == set()


def callables_of(module):
    """Yield each public function and class of a module, and the public methods of the classes."""
    for thing in (getattr(module, name) for name in module.__all__):
        if inspect.ismodule(thing):
            members = inspect.getmembers(thing, inspect.isfunction)
        elif inspect.isclass(thing):
            members = [("class", thing), *inspect.getmembers(thing, inspect.isroutine)]
        else:
            members = [("function", thing)]
        for name, member in members:
            home = getattr(member, "__module__", None) or ""
            if not name.startswith("_") and home.startswith("spikenet"):
                yield member


@each_module
def test_help_shows_a_docstring_and_a_readable_signature(module):
    for thing in callables_of(module):
        assert inspect.getdoc(thing), thing
        if inspect.isclass(thing) and not inspect.isfunction(thing.__init__):
            continue  # An exception without arguments of its own has no signature.
        signature = inspect.signature(thing)
        annotations = [parameter.annotation for parameter in signature.parameters.values()]
        for annotation in [*annotations, signature.return_annotation]:
            shown = inspect.formatannotation(annotation)
            # "from __future__ import annotations" keeps the names of a module's types short.
            assert len(shown) <= 50, (thing, shown)
            assert not re.search(r"\b(spikenet|numpy|collections|typing|hypothesis)\.", shown), (
                thing
            )


def test_the_examples_in_the_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [module.name for module in pkgutil.walk_packages(sn.__path__, "spikenet.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0
