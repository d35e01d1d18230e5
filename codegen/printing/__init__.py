"""From SymPy expressions to lines of NumPy code that keep their digits.

Each defence against cancellation has a case that the others miss. In the order in which they run:

- `exponential_sums`, in `emit`: exponentials in one symbol. It alone parts nearly equal rates.
- `stability`, in `emit`: other exponentials, as in (1 − e^(−kT))/k. It adds a branch near 0.
- `algebra/floating`, for all formulas: tails such as 1 − erf x, and extreme constants. No branches.
- `inlined._checked`, at each call of what `emit` wrote: a warning of whatever still cancels.

A model's module must also run on dual numbers and traced nodes. So it has `algebra/floating`, the
runtime's `smooth_at_zero` for its two-state closed forms, and `algebra/cancellation`, with which it
and the simulator refuse an age at which a hazard still cancels.
"""
