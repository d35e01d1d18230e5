"""Refuse pandas and xarray arguments that NumPy would pair against their labels.

They are not aligned, because a result is a plain array, which could not show whose order it has.
Neither library is imported: their objects are known by their attributes.
"""

from typing import Any

# An axis's name, in xarray, and its labels, as a pandas Index. Either may be None.
Axis = tuple[Any, Any]


def axes_of(value: Any) -> list[tuple[Any, Any]]:
    if hasattr(value, "dims") and hasattr(value, "indexes"):
        return [(dimension, value.indexes.get(dimension)) for dimension in value.dims]
    return [(None, labels) for labels in value.axes] if hasattr(value, "iloc") else []


def require_aligned(arguments: dict[str, list[tuple[Any, Any]]]) -> None:
    """Each argument's axes, paired from the last as in broadcasting, must mean the same."""
    labelled = [(name, axes) for name, axes in arguments.items() if axes]
    pairs = ((earlier, later) for n, later in enumerate(labelled) for earlier in labelled[:n])
    for (one, first), (other, second) in pairs:
        for (a, left), (b, right) in zip(first[::-1], second[::-1], strict=False):
            if a != b and None not in (a, b):
                raise ValueError(
                    f"the dimension {a!r} of {one} would be paired with {b!r} of {other}; "
                    "pass them through xarray.broadcast first"
                )
            comparable = left is not None and right is not None and len(left) == len(right)
            if comparable and not left.equals(right):
                labels = zip(left, right, strict=True)
                x, y = next(((x, y) for x, y in labels if x != y), (left[0], right[0]))
                raise ValueError(
                    f"the labels of {one} and {other} disagree: {x!r} would be paired with {y!r}; "
                    "reindex one like the other, or pass .to_numpy() to pair them by position"
                )
