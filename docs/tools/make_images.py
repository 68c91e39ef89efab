"""Make the manual's images again, from the snippets of its pages and from the examples."""

import argparse
import io
import tempfile
from pathlib import Path

import pages
from PIL import Image

#: Widths in pixels and numbers of colours, from the best looking to the smallest.
QUALITIES = [(1200, 128), (1200, 48), (1000, 48), (1000, 24), (850, 24), (750, 16), (640, 12)]


def compressed(image, width, colours):
    """Return the bytes of a PNG file that has at most this width and this many colours."""
    image = image.convert("RGB")
    image.thumbnail((width, width), Image.Resampling.HAMMING)
    # This method keeps rare colours, such as that of a thin line, and leaves white as it is.
    image = image.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    file = io.BytesIO()
    image.save(file, "PNG", optimize=True)
    return file.getvalue()


def store(source, target):
    """Copy an image into the manual, at the best quality that is small enough."""
    with Image.open(source) as image:
        for width, colours in QUALITIES:
            content = compressed(image, width, colours)
            if len(content) <= pages.MAX_IMAGE_BYTES:
                break
        else:
            raise RuntimeError(f"{target.name} has too much detail to be made small enough")
    target.parent.mkdir(exist_ok=True)
    target.write_bytes(content)
    print(f"wrote {target.relative_to(pages.ROOT)} ({len(content) / 1000:.0f} kB)", flush=True)


def make_images_of_page(page, folder):
    drawn, plotted = pages.images_drawn(page), pages.images_plotted(page)
    if drawn:
        pages.run_snippets(page, folder)
    for arguments in plotted.values():
        pages.run_python(["-m", "spikenet", *arguments], folder)
    for image in [*drawn, *plotted]:
        store(folder / image.name, image)


def make_image_of_example(example, folder):
    pages.run_python([example, "--output", folder], folder)
    name = f"{example.stem}.png"
    store(folder / name, pages.GALLERY / name)


def is_named(source, name):
    """Return whether a name is that of a file, its path, or the path of a folder above it."""
    return name == source.stem or source.is_relative_to(Path(name).resolve())


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help="a page or an example, such as first-lifetime or one_life, or the path of a file or "
        "folder, such as examples/paper (default: all)",
    )
    names = parser.parse_args(arguments).names
    sources = [p for p in pages.PAGES if pages.images_drawn(p) or pages.images_plotted(p)]
    sources += pages.EXAMPLES
    for name in names:
        if not any(is_named(source, name) for source in sources):
            parser.error(f"{name} is neither an example nor a page that saves and shows a figure")
    for source in sources:
        if not names or any(is_named(source, name) for name in names):
            make = make_images_of_page if source.suffix == ".md" else make_image_of_example
            with tempfile.TemporaryDirectory() as folder:
                make(source, Path(folder))


if __name__ == "__main__":
    main()
