"""The README, the manual and the docstrings do what they say."""

import doctest
import importlib
import pkgutil
import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT

import spikenet as sn
from spikenet.cli.flags import parse, parser

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LAYERS = [layer.name for layer in pkgutil.iter_modules(sn.__path__) if layer.ispkg]
INTERNAL = ("analysis", "cli", "kernels", "records", "support")


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.M | re.S))


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@each([page for page in PAGES if blocks(page, "python")])
def test_the_snippets_run_and_print_what_their_comments_show(page, tmp_path):
    code = blocks(page, "python")
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    command = [sys.executable, "-X", "utf8", "page.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    if page.stem in ("README", "tutorial", "methods", "questions", "decay", "time"):
        shown = re.findall(r"^print\(.*\)  # (.*)", code, re.M)
        assert shown
        assert [line for line in done.stdout.splitlines() if line in shown] == shown


@each([page for page in PAGES if re.search("^spikenet ", blocks(page, "bash"), re.M)])
def test_the_command_lines_parse(page):
    for line in re.findall(r"^spikenet (.*)", blocks(page, "bash").replace("\\\n", " "), re.M):
        words = shlex.split(line, comments=True)
        assert parse(words).command == words[0]


@each(PAGES)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_and_every_image_is_shown():
    assert all(f"(docs/{page.name})" in text_of(PAGES[0]) for page in PAGES[1:])
    everything = "".join(map(text_of, PAGES))
    assert all(f"images/{image.name})" in everything for image in ROOT.glob("docs/images/*"))


def test_the_commands_page_has_every_flag():
    commands = parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for command in commands for flag in command._option_string_actions}
    listed = set(re.findall(r"`(--?[\w-]+)", text_of(ROOT / "docs/commands.md")))
    assert listed == flags - {"-h", "--help"}


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if layer not in INTERNAL])
def test_the_api_page_has_every_public_name(layer):
    listed = set(re.findall(r"`(\w+)", text_of(ROOT / "docs/api.md")))
    assert set(importlib.import_module(f"spikenet.{layer}").__all__) - listed == set()


def test_the_examples_in_the_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [module.name for module in pkgutil.walk_packages(sn.__path__, "spikenet.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0
