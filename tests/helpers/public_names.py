"""List the public names, signatures and flags of the spikenet that Python finds.

To store those of a release, check it out in a folder and run:

    PYTHONPATH=<folder> python -P tests/helpers/public_names.py > tests/releases/<commit>.txt
"""

import argparse
import importlib
import inspect
import re
from pathlib import Path

import spikenet
from spikenet.cli.flags import parser

SUBPACKAGES = [
    "model",
    "variants",
    "simulation",
    "lumping",
    "ensemble",
    "quasistationary",
    "testing",
    "plot",
    "io",
]


def signature_of(value):
    """Return a signature without annotations. A default that is no plain value shows as ``...``."""
    signature = inspect.signature(value)
    parameters = []
    for parameter in signature.parameters.values():
        default = parameter.default
        if default is not parameter.empty and not is_plain(default):
            default = ...
        parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def is_plain(value):
    return type(value) in (bool, int, float, str, type(None))


def describe(path, value):
    """Yield a line for a name, and one for each public member of a class or a module."""
    if inspect.ismodule(value):
        for name, member in vars(value).items():
            if not name.startswith("_") and getattr(member, "__module__", "") == value.__name__:
                yield from describe(f"{path}.{name}", member)
    elif inspect.isclass(value) and issubclass(value, BaseException):
        yield path
    elif inspect.isclass(value):
        yield path + signature_of(value)
        for name in dir(value):
            if not name.startswith("_"):
                member = getattr(value, name)
                is_method = inspect.isfunction(member) or inspect.ismethod(member)
                yield f"{path}.{name}{signature_of(member) if is_method else ''}"
    else:
        yield path + signature_of(value)


def names(api_page):
    """Yield a line for everything that a package exports and the page of the API names."""
    documented = set(re.findall(r"`(\w+)", api_page))
    for module_name in ["spikenet", *(f"spikenet.{name}" for name in SUBPACKAGES)]:
        module = importlib.import_module(module_name)
        for name in sorted(documented.intersection(module.__all__)):
            yield from describe(f"{module_name}.{name}", getattr(module, name))


def flags():
    """Yield a line for each flag of each command."""
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        for action in command._actions:
            yield from (f"spikenet {name} {flag}" for flag in action.option_strings)


if __name__ == "__main__":
    page = Path(spikenet.__file__).parents[1] / "docs" / "api.md"
    print(*names(page.read_text(encoding="utf-8")), *flags(), sep="\n")
