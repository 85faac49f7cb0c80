"""Whole commands, warm, beside those of another commit.

    python -m analysis.benchmark.against COMMIT

Prints its table in docs/performance.md. Run it in a clone, on a quiet machine.
"""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.benchmark.timing import ROUNDS, command, spread_of

COMMANDS = (
    "audit demo",
    "compare demo",
    "audit patching",
    "tune cloud --free contract.clauses.storefront.limit=18:23",
    "stress cloud --set 'uncertainty.manager.effort_cost=[2.5,3.5]' --worlds 8",
)
CLONE = Path(__file__).parents[2]


def against(commit: str) -> pd.DataFrame:
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "archive", commit], cwd=CLONE)
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        sides = {f"{folder}/theirs": folder, f"{folder}/ours": str(CLONE)}
        for line in COMMANDS:
            runs = [
                [command(shlex.split(line), *side).seconds for side in sides.items()]
                for _ in range(1 + ROUNDS)
            ]
            theirs, ours = np.transpose(runs[1:])
            rows[line] = [*map(spread_of, (theirs, ours, ours / theirs))]
    return pd.DataFrame(rows.values(), rows.keys(), [f"{commit}, s", "this clone, s", "ratio"])


if __name__ == "__main__":
    print(against(sys.argv[1]).to_string())
