"""`compare_figures.py figures FRESH` fails if the stored figure data differs from the fresh."""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from rounding import same_but_for_rounding

# The files have six digits, so this is one in the last of them.
LAST_DIGIT = 1.001e-5
# `make spread` writes this record of the columns that move further between processors.
RECORD = Path(__file__).with_name("spread.json")


def tolerance(spread: float) -> float:
    """Three times the spread, up to the next power of ten: a few settings do not show all of it."""
    return max(10.0 ** np.ceil(np.log10(3 * spread)), LAST_DIGIT) if spread else LAST_DIGIT


def distances(stored: Path, fresh: Path) -> dict[str, float]:
    """Each column's largest relative difference. It is infinite where more than a number moved."""
    old, new = (pd.read_csv(path) for path in (stored, fresh))
    if list(old) != list(new) or len(old) != len(new):
        return {"its shape": np.inf}
    return {column: distance(old[column], new[column]) for column in old}


def distance(old: pd.Series, new: pd.Series) -> float:
    differs = (old != new) & ~(old.isna() & new.isna())
    old, new = old[differs], new[differs]
    if old.dtype.kind not in "if" or new.dtype.kind not in "if":
        return 0 if all(map(same_but_for_rounding, map(str, old), map(str, new))) else np.inf
    share = abs(old - new) / np.maximum(abs(old), abs(new))
    return float(np.max(share.fillna(np.inf).to_numpy(), initial=0))


def differences(stored: Path, fresh: Path, record: Path = RECORD) -> list[str]:
    spreads = json.loads(record.read_text())
    names = {path.relative_to(root) for root in (stored, fresh) for path in root.rglob("*.csv")}
    problems = [] if names else [f"no figure data in {stored}"]
    for name in sorted(names):
        if not ((stored / name).exists() and (fresh / name).exists()):
            problems.append(f"{name} is not {'written' if (stored / name).exists() else 'stored'}")
            continue
        for column, found in distances(stored / name, fresh / name).items():
            allowed = tolerance(spreads.get(name.as_posix(), {}).get(column, 0))
            if found > allowed:
                problems.append(f"{name}: {column} is off by {found:.1e}; {allowed:.1e} is allowed")
    return problems


def as_git_has_it(folder: Path, scratch: Path) -> Path:
    """The staged files. `make figures` rewrites those in the folder, which then prove nothing."""

    def git(*words: str, given: bytes = b"") -> bytes:
        command = ["git", "-C", str(folder), *words]
        return subprocess.run(command, input=given, capture_output=True, check=True).stdout

    try:
        if tracked := git("ls-files", "-z", "*.csv"):
            git("checkout-index", "-z", "--stdin", f"--prefix={scratch}/", given=tracked)
            return scratch / git("rev-parse", "--show-prefix").decode().strip()
    except (OSError, subprocess.CalledProcessError):
        pass
    print(f"git does not hold {folder}/, so the files there are taken for the stored ones.")
    return folder


if __name__ == "__main__":
    figures, written = map(Path, sys.argv[1:])
    with TemporaryDirectory() as temporary:
        problems = differences(as_git_has_it(figures, Path(temporary)), written)
    if problems:
        cure = "If the change is meant, run make notebooks, and then git add figures."
        sys.exit("\n".join([*problems, cure]))
    print("The stored figure data matches the code.")
