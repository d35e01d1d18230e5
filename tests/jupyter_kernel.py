"""A real Jupyter kernel, which runs cells as a notebook would."""

import warnings

import pytest

# What conftest.py does for the other tests. An internal error is printed, and so is seen.
SET_UP = """
import gc, logging, os, types
gc.set_threshold(200_000, 20, 20)
os.environ["TQDM_DISABLE"] = "1"
from semiswap.symbolic import deadline
deadline.time = types.SimpleNamespace(process_time=float, thread_time=float)
logging.getLogger("semiswap").setLevel(logging.INFO)
logging.getLogger("semiswap").addHandler(logging.StreamHandler())
"""


class Kernel:
    def __enter__(self):
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            pytest.importorskip("ipykernel")
            start = pytest.importorskip("jupyter_client.manager").start_new_kernel
            self._manager, self._client = start(startup_timeout=None)
        assert self.run(SET_UP) == []
        return self

    def __exit__(self, *_):
        self._client.stop_channels()
        self._manager.shutdown_kernel(now=True)

    def start_over(self, folder):
        assert self.run(f"%reset -f\n%reload_ext semiswap\n%cd -q {folder}") == []

    def run(self, code, cell=None):
        """The cell's outputs. JupyterLab sends the cell's name, and others do not."""
        content = {"code": code, "silent": False, "stop_on_error": False}
        request = self._client.session.msg("execute_request", content)
        request["metadata"] = {"cellId": cell} if cell else {}
        self._client.shell_channel.send(request)
        outputs = []
        while True:
            reply = self._client.get_iopub_msg()
            if reply["parent_header"].get("msg_id") == request["header"]["msg_id"]:
                found = reply["content"]
                if found.get("execution_state") == "idle":
                    assert "an internal error stopped" not in str(outputs)
                    return outputs
                if {"data", "text", "traceback"} & set(found):
                    outputs.append(found)
