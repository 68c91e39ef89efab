"""Every name, call and flag of a release still works.

`tests/releases` has a list for each release, written by `helpers/public_names.py`. Never edit one.
"""

import functools
import inspect
import math

import pytest
from helpers import ROOT
from helpers.public_names import flags, is_plain

import spikenet

RELEASES = sorted((ROOT / "tests" / "releases").glob("*.txt"))
#: The releases gave this method different positional arguments, so it tells them by their number.
BY_NUMBER_OF_ARGUMENTS = "QSD.starts"


def goes_by_position(parameter, preferred):
    if parameter.name == "self" or parameter.kind is parameter.POSITIONAL_ONLY:
        return True
    return preferred and parameter.kind is not parameter.KEYWORD_ONLY


def broken_calls(old, new, *, same_order=True):
    """Yield each way in which a call that fits the old signature fails to fit the new one."""
    named = [p for p in old.parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p for p in named if p.default is p.empty]
    for given in (required, named):
        for by_position in (True, False):
            first = [p.name for p in given if goes_by_position(p, by_position)]
            try:
                bound = new.bind(*first, **{p.name: p.name for p in given if p.name not in first})
            except TypeError as error:
                yield str(error)
                continue
            for name in first:
                free_to_rename = old.parameters[name].kind is inspect.Parameter.POSITIONAL_ONLY
                if same_order and not free_to_rename and bound.arguments.get(name) != name:
                    yield f"{name} has moved"
    new_kinds = {p.kind for p in new.parameters.values()}
    for p in old.parameters.values():
        if p not in named and p.kind not in new_kinds:
            yield f"{p} is gone"
        now = new.parameters.get(p.name)
        comparable = now and is_plain(p.default) and is_plain(now.default)
        # A result records the version that made it.
        if comparable and p.name != "version" and repr(now.default) != repr(p.default):
            yield f"the default of {p.name} has changed"


def parsed(parameters):
    return inspect.signature(eval(f"lambda {parameters}: None", vars(math).copy()))


def faults_of(line):
    path, bracket, parameters = line.partition("(")
    try:
        value = functools.reduce(getattr, path.split(".")[1:], spikenet)
    except AttributeError:
        return ["it is gone"]
    if not bracket:
        return []
    same_order = not path.endswith(BY_NUMBER_OF_ARGUMENTS)
    old, new = parsed(parameters[:-1]), inspect.signature(value)
    return sorted(set(broken_calls(old, new, same_order=same_order)))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_a_release_is_kept(release):
    lines = release.read_text(encoding="utf-8").splitlines()
    old_flags = {line for line in lines if line.startswith("spikenet ")}
    assert old_flags
    assert old_flags <= set(flags())
    faults = [f"{line}: {fault}" for line in set(lines) - old_flags for fault in faults_of(line)]
    assert not faults, "\n".join(sorted(faults))


@pytest.mark.parametrize(
    ("old", "new", "breaks"),
    [
        ("a, b=1", "a, b=1, c=2", False),
        ("a, *, b=1", "a, b=1", False),
        ("a, b=1", "a, c=2, b=1", True),
        ("a, b=1", "a, b", True),
        ("a, b=1", "a, b=2", True),
        ("a, b=1", "a, *, b=1", True),
        ("a", "b", True),
        ("a", "a, *, graph", True),
        ("**fields", "", True),
    ],
)
def test_which_changes_of_a_signature_break_a_call(old, new, breaks):
    assert any(broken_calls(parsed(old), parsed(new))) == breaks
