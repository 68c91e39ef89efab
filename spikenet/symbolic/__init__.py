"""What follows from a model's hooks when its fields are real numbers.

`tracing` turns hooks into expressions, which can be bounded and compiled. `python_hooks` runs the
hooks with such bounds, for `thinning`.

Only this package knows how fields move between events. `flow` has that motion in numbers,
`tracing.traced_flow` in expressions, and `recorded_flow` in the arrays of a result. `moving_sums`
and `sum_arrays` follow the totals that conditions test.
"""
