"""The linear tests of random conditions give the answers of Python's own logic."""

import operator

from helpers.claims import claim
from hypothesis import strategies as st

import spikenet as sn
from spikenet.model.conditions.linear_tests import first_to_hold, linear_tests

# Each condition comes with a plain function that says whether it holds for a value of x.
comparisons = st.builds(
    lambda sign, factor, level: (
        sign(factor * sn.total("x") / 10, level / 10),
        lambda x: sign(factor * x, level),
    ),
    st.sampled_from([getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")]),
    st.sampled_from([1, -1, 3]),
    st.integers(-3, 3),
)


def joined(parts):
    return st.one_of(
        st.builds(lambda a, b: (a[0] & b[0], lambda x: a[1](x) and b[1](x)), parts, parts),
        st.builds(lambda a, b: (a[0] | b[0], lambda x: a[1](x) or b[1](x)), parts, parts),
        st.builds(lambda a: (~a[0], lambda x: not a[1](x)), parts),
    )


@claim(st.lists(st.recursive(comparisons, joined, max_leaves=6), max_size=3))
def test_the_linear_tests_find_the_first_condition_that_holds(conditions):
    tests = linear_tests([condition for condition, _ in conditions])
    for x in range(-4, 5):
        sums = [test.added_by({"x": x}) for test in tests]
        expected = next((k for k, (_, holds) in enumerate(conditions) if holds(x)), -1)
        assert first_to_hold(tests, sums.__getitem__) == expected
