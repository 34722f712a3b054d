"""What each command does, once its arguments are read."""

import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

from hnoma_core.support.validation import Refusal, one_of

from ..paths import PACKAGE
from ..reports.text import counted, listed
from . import catalogue, extras, skip_address_grammar
from .copies import write_copies
from .parameters import defaults_of, paired, parse
from .terminal import command_line

RESULTS = "results"


def figure(arguments: Namespace) -> None:
    run_into_folder(catalogue.figure(arguments.name), arguments)


def compare(arguments: Namespace) -> None:
    first = arguments.name
    if first is not None:
        is_parameter = "=" in first and first.partition("=")[0].isidentifier()
        is_file = not is_parameter or Path(first).exists()
        arguments.words.insert(0, f"gains_file={first}" if is_file else first)
    run_into_folder(catalogue.notebooks()["own_channels"], arguments)


def run(arguments: Namespace) -> None:
    notebook = catalogue.notebook(arguments.name)
    if arguments.save_as is None:
        run_into_folder(notebook, arguments)
        return
    executed = Path(arguments.save_as).expanduser()
    if executed.is_dir():
        raise Refusal(f"{arguments.save_as!r} is a folder; give --save-as the name of a file.")
    require_folder(executed.parent)
    if notebook.resolve().is_relative_to(PACKAGE):
        # Left to itself, the notebook would write into the installed package.
        arguments.out = arguments.out or RESULTS
    execute(notebook, chosen(notebook, arguments, arguments.out), executed, show=False)


def figures(arguments: Namespace) -> None:
    """Each figure has a process of its own, and takes those of the parameters that it has."""
    require_extra()
    names = {path: list(defaults_of(path)) for path in catalogue.figures().values()}
    known = dict.fromkeys(name for own in names.values() for name in own)
    given = {one_of("a parameter", name, known): text for name, text in paired(arguments.words)}
    commands = {}
    for path, own in names.items():
        words = [f"{name}={text}" for name, text in given.items() if name in own]
        # A slip is refused here, before any figure is drawn.
        request = Namespace(words=words, parameters="", quick=False)
        folder = Path(chosen(path, request, arguments.out or RESULTS)["output_dir"])
        options = [f"--out={folder}", f"--save-as={result_path(path, folder)}"]
        commands[path.stem] = [str(path), *words, *options, *["--quick"] * arguments.quick]
    pool = ThreadPoolExecutor(arguments.jobs)
    # With -P, a file in the user's folder cannot pass for a module of ours.
    start = [sys.executable, "-P", "-m", __package__, "run"]
    with listing_new_files(folder):
        try:
            codes = list(pool.map(lambda own: subprocess.call(start + own), commands.values()))
        finally:
            pool.shutdown(cancel_futures=True)
    if failed := [name for name, code in zip(commands, codes, strict=True) if code]:
        raise Refusal(f"these figures were not drawn: {listed(failed)}.")


def notebooks(arguments: Namespace) -> None:
    folder = require_folder(Path(arguments.name).expanduser())
    written, kept = write_copies(folder, arguments.students)
    print(f"Wrote {counted(len(written), 'file')} to {folder}.")
    if kept:
        print("These differ from the package's, and were left as they are:", *kept, sep="\n  ")
    if missing := extras.advice(*extras.ESSENTIAL, "jupyterlab"):
        print(missing)
    start = [sys.executable, "-m", "jupyterlab", str(folder / "start.ipynb")]
    print(f"Open them with:\n{command_line(start)}")


def run_into_folder(notebook: Path, arguments: Namespace) -> None:
    parameters = chosen(notebook, arguments, arguments.out or RESULTS)
    folder = Path(parameters.get("output_dir") or arguments.out or RESULTS).expanduser().resolve()
    with listing_new_files(folder):
        execute(notebook, parameters, result_path(notebook, folder), show=True)


def chosen(notebook: Path, arguments: Namespace, folder: str | None) -> dict[str, Any]:
    """The parameters that differ from the notebook's own."""
    defaults = defaults_of(notebook)
    fewer = {
        name: max(count // 10, 1)
        for name, count in defaults.items()
        if arguments.quick and name.endswith("frames") and isinstance(count, int)
    }
    output = [f"output_dir={folder}"] if folder and "output_dir" in defaults else []
    parameters = fewer | parse(arguments.parameters, defaults, output + arguments.words)
    if "output_dir" in parameters:
        require_folder(Path(parameters["output_dir"]))
    if "gains_file" in parameters and not Path(parameters["gains_file"]).exists():
        raise Refusal(f"there is no file {parameters['gains_file']!r}; check its name and folder.")
    return parameters


def result_path(notebook: Path, folder: Path) -> Path:
    """Where the executed notebook goes. It replaces an earlier run, but not a user's own copy."""
    path = require_folder(folder) / notebook.name
    if path.exists() and not catalogue.tagged_source(path, "injected-parameters"):
        ours, theirs = ([c["source"] for c in catalogue.read(p)["cells"]] for p in (notebook, path))
        if ours != theirs or path.samefile(notebook):
            raise Refusal(
                f"{str(path)!r} would be overwritten, and is not the result of an earlier run; "
                "name another folder for the results."
            )
    return path


def execute(notebook: Path, parameters: dict[str, Any], executed: Path, show: bool) -> None:
    require_extra()
    skip_address_grammar()
    from . import runner

    runner.run(notebook, parameters, executed, show)


def require_extra() -> None:
    if missing := extras.advice(*extras.ESSENTIAL):
        raise SystemExit(missing)


def require_folder(folder: Path) -> Path:
    """Refuse a folder that cannot be made or written to, before any time is spent."""
    nearest = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if not nearest.is_dir():
        raise Refusal(f"{str(nearest)!r} is a file; name a folder.")
    if not os.access(nearest, os.W_OK):
        raise Refusal(f"you may not write to {str(nearest)!r}; name another folder.")
    return folder


@contextmanager
def listing_new_files(folder: Path) -> Iterator[None]:
    def files() -> set[tuple[str, int]]:
        return {(path.name, path.stat().st_mtime_ns) for path in folder.glob("*") if path.is_file()}

    before = files()
    yield
    if written := sorted(name for name, _ in files() - before):
        alike = groupby(written, lambda name: Path(name).stem)
        print(
            f"These files are in {folder}:", *("  ".join(names) for _, names in alike), sep="\n  "
        )
