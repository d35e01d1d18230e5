"""What is said of a check that did not finish: it was too slow, or it met a fault of ours."""

import logging

_LOG = logging.getLogger("semiswap")


def too_slow(seconds: float) -> str:
    return f"it takes more than {seconds:g} seconds"


def internal_error(error: Exception) -> str:
    """One formula must not lose a document its other verdicts, so the traceback is only logged."""
    _LOG.info("an internal error stopped a check", exc_info=error)
    return f"an internal error stopped the check: {error!r:.100}"
