"""Draw yeast.png, the picture of the README and of the manual's first page."""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import bimodules as bm

mdata = bm.datasets.yeast()
bm.tl.bsp(mdata, auto=True)
bm.tl.annotate_locality(mdata, window=50_000)

genes = bm.get.members(mdata).query("feature == 'HMG1'")  # a target of HAP1
hap1 = genes.set_index("bimodule")["strength"].idxmax()

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.8), width_ratios=(2, 3), layout="constrained")
bm.pl.eqtl_map(mdata, ax=left)
bm.pl.genome(mdata, hap1, n_labels=14, ax=right)
path = Path(__file__).with_name("yeast.png")
figure.savefig(path, dpi=100)
# A palette makes the file a third of the size.
Image.open(path).convert("RGB").quantize(256).save(path, optimize=True)
