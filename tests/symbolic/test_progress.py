import io
import sys

import pytest

from semiswap.symbolic import derive, progress


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_to_someone_watching(monkeypatch, terminal):
    screen, bar = io.StringIO(), progress.tqdm
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(
        progress, "tqdm", lambda *args, **options: bar(*args, **options | {"delay": 0})
    )
    derive("volatility", order=1)
    assert ("moments" in screen.getvalue()) == terminal
