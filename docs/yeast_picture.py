"""Draw yeast.png, the picture of the README and of the manual's first page."""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import bimodules as bm

mdata = bm.datasets.yeast()
bm.tl.bsp(mdata)
bm.tl.annotate_locality(mdata, window=50_000)

# Of the bimodules that hold HAP1's target ERG11, the one that most searches reach.
holding = bm.get.members(mdata).query("feature == 'ERG11'")["bimodule"]
hap1 = bm.get.bimodules(mdata).loc[holding, "n_seeds"].idxmax()

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.8), width_ratios=(2, 3), layout="constrained")
bm.pl.eqtl_map(mdata, ax=left)
bm.pl.genome(mdata, hap1, n_labels=14, ax=right)
path = Path(__file__).with_name("yeast.png")
figure.savefig(path, dpi=100)
# A palette makes the file a third of the size.
Image.open(path).convert("RGB").quantize(256).save(path, optimize=True)
