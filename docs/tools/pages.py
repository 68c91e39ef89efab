"""Find the manual's pages and the examples, and run the snippets of a page.

The tests of the manual and the command that makes its images both use this module.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs/images"
GALLERY = IMAGES / "gallery"
MAX_IMAGE_BYTES = 60_000

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
#: These scripts serve the others or print tables, and draw no figure of their own.
WITHOUT_FIGURE = ("common", "reproduce", "tables")
EXAMPLES = sorted(path for path in ROOT.glob("examples/**/*.py") if path.stem not in WITHOUT_FIGURE)


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    """Return all the code of one language on a page, in the order of the page."""
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.M | re.S))


def prose_of(page):
    """Return the text of a page without its blocks of code."""
    return re.sub(r"^```.*?^```", "", text_of(page), flags=re.M | re.S)


def images_shown(page):
    """Return the paths of the images that a page shows."""
    targets = re.findall(r"!\[[^]]*\]\((?!https?:)([^)]*)\)", prose_of(page))
    return [(page.parent / target).resolve() for target in targets]


def images_drawn(page):
    """Return the paths of the images that a page shows, and that its own snippets save."""
    code = blocks(page, "python")
    return [image for image in images_shown(page) if f'"{image.name}"' in code]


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
