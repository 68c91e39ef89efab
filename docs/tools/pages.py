"""Find the manual's pages and the examples, and run the snippets of a page.

The tests of the manual, the command that makes its images, and the site all use this module.
"""

import importlib
import os
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
#: The pages that are written while the site is built. Git ignores them.
GENERATED = DOCS / "generated"
IMAGES = DOCS / "images"
GALLERY = IMAGES / "gallery"
MAX_IMAGE_BYTES = 60_000

PAGES = [ROOT / "README.md", *sorted({*DOCS.rglob("*.md")} - {*GENERATED.rglob("*.md")})]
#: These scripts serve the others, print tables or hold tests, and draw no figure of their own.
WITHOUT_FIGURE = ("common", "reproduce", "tables", "test_my_neuron")
EXAMPLES = sorted(path for path in ROOT.glob("examples/**/*.py") if path.stem not in WITHOUT_FIGURE)
INTERNAL_LAYERS = ("analysis", "cli", "kernels", "records", "support", "symbolic")


def public_modules():
    """Return the subpackages that users import from."""
    layers = [layer.name for layer in pkgutil.iter_modules([str(ROOT / "spikenet")]) if layer.ispkg]
    public = [layer for layer in layers if layer not in INTERNAL_LAYERS]
    return [importlib.import_module(f"spikenet.{layer}") for layer in public]


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    """Return all the code of one language on a page, in the order of the page."""
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.M | re.S))


def prose_of(page):
    """Return the text of a page without its blocks of code."""
    return re.sub(r"^```.*?^```", "", text_of(page), flags=re.M | re.S)


def links_of(page):
    """Return the file and the heading of each link that stays inside the repository."""
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in links]


def images_shown(page):
    """Return the paths of the images that a page shows."""
    targets = re.findall(r"!\[[^]]*\]\((?!https?:)([^)]*)\)", prose_of(page))
    return [(page.parent / target).resolve() for target in targets]


def images_drawn(page):
    """Return the paths of the images that a page shows, and that its own snippets save."""
    code = blocks(page, "python")
    return [image for image in images_shown(page) if f'"{image.name}"' in code]


def images_plotted(page):
    """Map each image that a page shows, and makes with ``spikenet --plot``, to the arguments."""
    lines = re.findall(r"\bspikenet (\w.* --plot .*)", blocks(page, "bash"))
    commands = [shlex.split(line, comments=True) for line in lines]
    shown = images_shown(page)
    return {image: words for image in shown for words in commands if image.name in words}


def run_python(arguments, folder):
    """Run Python in a folder, without a display, and return what it prints."""
    done = subprocess.run(
        [sys.executable, "-X", "utf8", *arguments],
        cwd=folder,
        env={**os.environ, "MPLBACKEND": "Agg"},
        capture_output=True,
        encoding="utf-8",
    )
    if done.returncode != 0:
        raise RuntimeError(f"{arguments[0]} failed:\n{done.stderr}")
    return done.stdout


def run_snippets(page, folder):
    """Run a page's Python snippets as one script in a folder, and return what they print."""
    (folder / "page.py").write_text(blocks(page, "python"), encoding="utf-8")
    return run_python(["page.py"], folder)
