import math
import os
import queue
import re
import time

from jupyter_client.manager import start_new_kernel


class Kernel:
    """A live Jupyter kernel, driven as JupyterLab would."""

    def __init__(self, folder, **environment):
        self.manager, self.client = start_new_kernel(cwd=str(folder), env=os.environ | environment)

    def run(self, code, stop_after=None):
        """What a cell shows, as text. Stop is pressed `stop_after` seconds after it prints."""
        request = self.client.execute(code)
        self.error, self.streams, shown = None, set(), []
        stop_at = math.inf
        while True:
            if stop_after and shown:
                stop_at, stop_after = time.monotonic() + stop_after, None
            if time.monotonic() > stop_at:
                self.manager.interrupt_kernel()
                stop_at = math.inf
            try:
                message = self.client.get_iopub_msg(0.1)
            except queue.Empty:
                assert self.manager.is_alive(), "the kernel died"
                continue
            content = message["content"]
            if message["parent_header"].get("msg_id") != request:
                continue
            if content.get("execution_state") == "idle":
                return re.sub(r"\x1b\[[\d;]*m", "", "".join(shown))
            if message["msg_type"] == "stream":
                self.streams.add(content["name"])
                shown.append(content["text"])
            elif message["msg_type"] == "error":
                self.error = content["ename"]
                shown.append("\n".join(content["traceback"]))
            elif "data" in content and "display_id" not in content.get("transient", {}):
                shown.append(
                    content["data"].get("text/plain", "")
                    if message["msg_type"] in ("display_data", "execute_result")
                    else ""
                )
