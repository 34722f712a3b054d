"""A papermill engine that starts a failed kernel again, and can show outputs as they come."""

import logging
import os
import sys
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines

ENGINE = "hnoma"
KERNEL = "python3"
NOTEBOOK_ONLY = "notebook-only"
STARTS = 3
CELL_SECONDS = 3600
QUIET = [
    "--IPKernelApp.log_level=CRITICAL",
    # A kernel that shuts down can close a socket under its own callback, which tornado then logs.
    "--IPKernelApp.exec_lines=__import__('logging').getLogger('tornado').setLevel('CRITICAL')",
]
# The matrices are small, so more threads would only hinder the other notebooks.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# In a kernel tqdm draws a widget, which a terminal cannot show.
TEXT_BARS = "--IPKernelApp.exec_lines=import tqdm.auto as _auto; _auto.tqdm = _auto.std_tqdm"


class KernelStartError(RuntimeError):
    pass


class OwnKernelManager(AsyncKernelManager):
    """With no folder of kernels to search, Jupyter starts the Python that is running."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)


class TerminalClient(PapermillNotebookClient):
    """Shows the outputs, but for those of cells that are tagged to stay in the notebook."""

    cell_is_shown = True

    def process_message(self, message: Any, cell: Any, cell_index: int) -> Any:
        self.cell_is_shown = NOTEBOOK_ONLY not in cell.metadata.get("tags", [])
        return super().process_message(message, cell, cell_index)

    def log_output_message(self, output: Any) -> None:
        data = output.get("data", {})
        if not self.cell_is_shown and output.get("name") != "stderr":
            return
        if output.output_type == "stream":
            super().log_output_message(output)
        elif self.stdout_file and not any(
            kind.startswith(("image", "application")) for kind in data
        ):
            text = data.get("text/markdown", "").replace("**", "") or data.get("text/plain", "")
            if text and not text.startswith("<IPython."):
                print(text, file=self.stdout_file, flush=True)


class RestartingEngine(Engine):
    @classmethod
    def execute_managed_notebook(
        cls, nb_man: Any, kernel_name: str, show: bool = False, **_: Any
    ) -> None:
        # Jupyter picks free ports before the kernel binds them, so another process can take one
        # in between. No cell has run by then, and it is safe to start again.
        silent = logging.Logger("kernel", logging.CRITICAL)
        for _start in range(STARTS):
            ready: list[Any] = []
            client = TerminalClient(
                nb_man,
                kernel_name=kernel_name,
                kernel_manager_class=OwnKernelManager,
                timeout=CELL_SECONDS,
                log=silent,
                stdout_file=sys.stdout if show else None,
                stderr_file=sys.stderr,
                coalesce_streams=True,
                extra_arguments=[*QUIET, TEXT_BARS] if show else [*QUIET],
                on_notebook_start=lambda notebook, ready=ready: ready.append(notebook),
            )
            try:
                client.execute(env=ONE_THREAD | dict(os.environ))
                return
            except Exception as error:
                if ready:
                    raise
                reason = error
        raise KernelStartError(f"the kernel failed to start {STARTS} times: {reason}")


papermill_engines.register(ENGINE, RestartingEngine)
