"""Whether mediate finds a true mediator beside linked eQTLs, and only then. See docs/validation.md.

python benchmarks/mediation.py [FOLDER] [--draws 100]
"""

import argparse
import sys
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import bimodules as bm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support import mediation_data, real_data


def assess(table: pd.DataFrame, mediated: bool) -> dict[str, Any]:
    """Use the signal with most targets for the ranks, and the whole table for false discoveries."""
    found = table["mediator"][table["q_value"] <= 0.1]
    false = found != ("mediator" if mediated else "")
    row = {"false share at q <= 0.1": false.sum() / max(len(found), 1)}
    if mediated:
        ranked = table[table["n_y"] == table["n_y"].max()]
        row["mediator first"] = list(ranked["mediator"][:1]) == ["mediator"]
        row["first by share_left alone"] = list(ranked.nsmallest(1, "share_left")["mediator"]) == ["mediator"]
        row["mediator at q <= 0.1"] = not false.all()
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("../shared"), help="holds the real data")
    parser.add_argument("--draws", type=int, default=100)
    args = parser.parse_args()
    if not (args.folder / "data").is_dir():
        parser.error(f"{args.folder} has no folder 'data'. Name another.")
    bm.settings.verbosity, bm.settings.progress = "error", False
    warnings.simplefilter("ignore")

    real = {"background": real_data.geuvadis(args.folder, 1000)["rna"].X}
    rows = []
    for name, settings in {
        "mediator, GEUVADIS's noise": real,
        "the same, 30% measurement error": {**real, "error": 0.3},
        "no mediator, GEUVADIS's noise": {**real, "mediated": False},
        "no mediator, five factors": {"mediated": False},
    }.items():
        for seed in range(1, args.draws + 1):
            mdata = mediation_data.cross(seed, **settings)
            bm.tl.bsp(mdata, transform={"rna": "rank"}, seeds=mediation_data.TARGETS[:3])
            for is_mapped in (False, True):
                if is_mapped:
                    bm.tl.fine_map(mdata)
                verdict = assess(bm.tl.mediate(mdata), settings.get("mediated", True))
                rows.append({"case": name, "fine-mapped": is_mapped, **verdict})
    print(
        pd.DataFrame(rows)
        .groupby(["case", "fine-mapped"], sort=False)
        .mean()
        .astype(float)
        .round(2)
        .to_string()
    )


if __name__ == "__main__":
    main()
