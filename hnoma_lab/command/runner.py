"""Run one notebook with papermill, in its own folder, and store it with its outputs."""

import logging
import re
import time
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import CellTimeoutError, DeadKernelError

from hnoma_lab.reports.export import replacing

from . import extras
from .cures import as_typed
from .kernel import ENGINE, KERNEL, KernelStartError

NO_BUGS = ("Refusal", "FileNotFoundError", "PermissionError")


def run(notebook: Path, parameters: dict[str, Any], executed: Path, show: bool) -> None:
    """Write `executed` whole or not at all: it may take the place of its own source."""
    print(f"running  {notebook.stem}", flush=True)
    start = time.monotonic()
    # The names are checked already, and papermill would call the further parameters unknown.
    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        content = papermill.execute_notebook(
            # Papermill takes braces in a path for a template.
            str(notebook.resolve()).replace("{", "{{").replace("}", "}}"),
            None,
            parameters,
            engine_name=ENGINE,
            kernel_name=KERNEL,
            language="python",
            cwd=notebook.parent,
            progress_bar=False,
            show=show,
        )
    except papermill.PapermillExecutionError as error:
        raise SystemExit(failure(notebook, error)) from None
    except (KernelStartError, CellTimeoutError) as error:
        raise SystemExit(f"{notebook.name}: {error}") from None
    except DeadKernelError:
        raise SystemExit(f"{notebook.name}: the kernel died, perhaps for lack of memory.") from None
    executed.parent.mkdir(parents=True, exist_ok=True)
    with replacing(executed) as temporary:
        nbformat.write(without_run_details(content), temporary)
    if not show:
        print_omissions(content, notebook.stem)
    print(f"finished {notebook.stem} in {time.monotonic() - start:.0f} s", flush=True)


def failure(notebook: Path, error: papermill.PapermillExecutionError) -> str:
    """What the user can mend is told in a sentence. Anything else is a bug, and keeps its trace."""
    trace = [re.sub(r"\x1b\[[\d;]*m", "", entry) for entry in error.traceback]
    # The checks of arguments answer a value of the wrong kind with a TypeError.
    wrong_kind = error.ename == "TypeError" and "validation.py:" in "".join(trace[-2:])
    advice = cure(error.evalue)
    if error.ename in NO_BUGS or wrong_kind or advice:
        return f"{notebook.name}: {as_typed(error.evalue)}\n{advice}".strip()
    summary = f"{notebook.name}, cell {error.exec_count}: {error.ename}: {error.evalue}"
    return "\n".join([*trace, summary])


def print_omissions(notebook: Any, name: str) -> None:
    """A quiet run still says what its notebook had to leave out."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            for line in re.findall("^Left out: .*", output.get("text", ""), re.M):
                print(f"{name}: {line}", flush=True)


def cure(complaint: str) -> str:
    """The install line, if a cell has failed to import a package of the extra."""
    missing = re.match(r"No module named '(\w+)'", complaint)
    return extras.advice(missing[1]) if missing and missing[1] in extras.packages() else ""


def without_run_details(notebook: Any) -> Any:
    """Drop timings, paths, widget state and wiped progress bars, which differ from run to run."""
    kernel = {"display_name": "Python 3", "language": "python", "name": KERNEL}
    notebook.metadata = {
        "kernelspec": notebook.metadata.get("kernelspec", kernel),
        "language_info": {"name": "python"},
    }
    for cell in notebook.cells:
        for key in ("papermill", "execution", *([] if cell.metadata.get("tags") else ["tags"])):
            cell.metadata.pop(key, None)
        if "outputs" in cell:
            cell.outputs = [o for o in cell.outputs if o.get("name") != "stderr" or o.text.strip()]
    return nbformat.from_dict(notebook)
