"""How many swapped samples of GEUVADIS match_samples finds.

    python benchmarks/mixups.py FOLDER

FOLDER holds data/geuvadis. Five pairs are swapped in one modality, and the covariates keep their labels.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import bimodules as bm

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.real_data import geuvadis

N_PAIRS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    study = geuvadis(parser.parse_args().folder)
    bm.settings.verbosity = "error"
    warnings.filterwarnings("ignore", "Mixed-up samples")
    for mod in study.mod:
        for seed in (10, 11, 12):
            mdata = study.copy()
            rows = np.random.default_rng(seed).choice(mdata[mod].n_obs, 2 * N_PAIRS, replace=False)
            mdata[mod].X[rows] = mdata[mod].X[np.roll(rows, N_PAIRS)]
            bm.tl.bsp(mdata, auto=True, covariates="covariates", n_permutations=0)
            flagged = bm.tl.match_samples(mdata)["mismatched"]
            n_found = flagged[mdata[mod].obs_names[rows]].sum()
            print(f"{mod}, seed {seed}: {n_found} of {len(rows)}, and {flagged.sum() - n_found} others")


if __name__ == "__main__":
    main()
