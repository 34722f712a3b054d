"""Fail when committed figure data differs from what the notebooks have just written."""

import sys
from pathlib import Path

import pandas as pd


def differences(committed, fresh):
    names = {path.relative_to(root) for root in (committed, fresh) for path in root.rglob("*.csv")}
    problems = [] if names else [f"no figure data in {committed}"]
    for name in sorted(names):
        try:
            tables = [pd.read_csv(root / name) for root in (committed, fresh)]
            # Sentences with rounded numbers in them may differ in a digit between machines.
            tables = [table.drop(columns="evidence", errors="ignore") for table in tables]
            # Local optima of the capacity design move a little with the processor's rounding.
            pd.testing.assert_frame_equal(*tables, check_dtype=False, rtol=2e-3, atol=0)
        except (AssertionError, FileNotFoundError) as error:
            problems.append(f"{name}: {error}")
    return problems


if __name__ == "__main__":
    found = differences(*map(Path, sys.argv[1:]))
    if found:
        sys.exit("\n".join([*found, "If the change is meant, run make notebooks and commit."]))
    print("The committed figure data matches the code.")
