"""Series strikes: traced formulas, the back ends that run them, and their error.

`engine` serves the pricer. `signature` sorts the rows; `tracer`, with `visits`,
records a strike as a `graph`, as `true_tracer` does the true series, with `traced_means`; and a
`program` runs it on one of the `backends`. The check is `screen`, with `error_bound`, `majorants`
and `intervals`; then `estimate`; then `truncation`.
"""
