"""`make spread`: how far each CSV file of the figures moves with the processor's rounding.

    python tools/spread.py JOBS [NAME ...]

It runs the notebooks whose names start with a NAME, or all, as three processors would. Columns
for which the last digit is too little slack go into the record that sets their tolerance.
"""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, product
from pathlib import Path

from compare_figures import LAST_DIGIT, RECORD, distances, tolerance

ROOT = Path(__file__).parents[1]
RUNS = ROOT / "build/spread"
# All three differ only on an x86 processor with AVX-512.
SETTINGS = {
    "native": {},
    "avx2": {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL", "OPENBLAS_CORETYPE": "Haswell"},
    "sse4": {
        "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL X86_V3",
        "OPENBLAS_CORETYPE": "Nehalem",
    },
}


def draw(notebook: Path, setting: str) -> None:
    folder = RUNS / setting / notebook.parent.relative_to(ROOT / "notebooks")
    command = [sys.executable, "-m", "hnoma_lab.command", "run", str(notebook), f"--out={folder}"]
    command.append(f"--save-as={folder / notebook.name}")
    subprocess.run(command, env=os.environ | SETTINGS[setting], check=True)


def spreads(folders: list[Path]) -> dict[str, dict[str, float]]:
    """By file and column, the largest difference between any two of the folders."""
    found = {}
    for path in sorted(folders[0].rglob("*.csv")):
        name = path.relative_to(folders[0])
        columns: dict[str, float] = {}
        for first, second in combinations(folders, 2):
            for column, share in distances(first / name, second / name).items():
                columns[column] = max(columns.get(column, 0), share)
        found[name.as_posix()] = columns
    return found


def record(found: dict[str, dict[str, float]], path: Path = RECORD) -> list[str]:
    """Returns the columns that move too far for any tolerance, and so get none."""
    recorded, hopeless = json.loads(path.read_text()), []
    for name, columns in found.items():
        recorded[name] = {}
        for column, share in columns.items():
            if tolerance(share) >= 1:
                hopeless.append(f"{name}: {column}")
            elif tolerance(share) > LAST_DIGIT:
                recorded[name][column] = float(f"{share:.1e}")
    kept = {name: own for name, own in recorded.items() if own}
    path.write_text(json.dumps(kept, indent=1, sort_keys=True) + "\n")
    return hopeless


if __name__ == "__main__":
    starts = tuple(" ".join(sys.argv[2:]).split()) or ("",)
    drawing = [*ROOT.glob("notebooks/fig*.ipynb"), *ROOT.glob("notebooks/studies/*.ipynb")]
    if not (chosen := sorted(path for path in drawing if path.stem.startswith(starts))):
        sys.exit(f"No figure or study starts with {' or '.join(starts)}.")
    shutil.rmtree(RUNS, ignore_errors=True)
    with ThreadPoolExecutor(int(sys.argv[1])) as pool:
        list(pool.map(lambda run: draw(*run), product(chosen, SETTINGS)))
    measured = spreads([RUNS / setting for setting in SETTINGS])
    for file, shares in measured.items():
        wide = [f"{column} {share:.1e}" for column, share in shares.items() if share]
        print(f"{file:<55} {max(shares.values()):.1e}  {', '.join(wide)}")
    if unsteady := record(measured):
        sys.exit("\n".join(["These depend on rounding too much to be checked:", *unsteady]))
