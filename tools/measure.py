"""Run the benchmark or the long checks: `python tools/measure.py benchmark|evidence [NAME ...]`.

Every file of that folder lists its functions in `SECTIONS`. A NAME is a file, as in `averages`,
or one of its functions, as in `averages.coverage`. Without a name, all the sections run.
"""

import pkgutil
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from measuring import report

TOOLS = Path(__file__).parent


def sections(folder: str, names: list[str]) -> list[Callable[[], None]]:
    files = [module.name for module in pkgutil.iter_modules([str(TOOLS / folder)])]
    found = []
    for name in names or files:
        file, _, function = name.partition(".")
        if file not in files:
            sys.exit(f"tools/{folder} has no {file!r}. Choose from {', '.join(files)}.")
        module = import_module(f"{folder}.{file}")
        if function and not hasattr(module, function):
            listed = ", ".join(section.__name__ for section in module.SECTIONS)
            sys.exit(f"tools/{folder}/{file}.py has no {function!r}. Choose from {listed}.")
        found += [getattr(module, function)] if function else module.SECTIONS
    return found


if __name__ == "__main__":
    if sys.argv[1:2] not in (["benchmark"], ["evidence"]):
        sys.exit(__doc__)
    # The random cases, the rival solvers and the truths are shared with the tests.
    sys.path.append(str(TOOLS.parent / "tests/helpers"))
    chosen = sections(sys.argv[1], " ".join(sys.argv[2:]).split())
    report("", "measured", "target")
    for section in chosen:
        section()
