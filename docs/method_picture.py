"""Draw method.png: one search, step by step, on a small simulated study."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

N, ALPHA = 120, 0.03
rng = np.random.default_rng(1)
x, y = rng.normal(size=(N, 30)), rng.normal(size=(N, 20))
shared = rng.normal(size=(N, 1))
x[:, 8:16] += 0.8 * shared
y[:, 6:13] += shared * [0.4, 0.5, -0.6, 1.0, 0.7, -0.4, 0.5]
x, y = (stats.zscore(side) / np.sqrt(N) for side in (x, y))


def step(members: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Select the others whose summed r² with the members is significant, by shuffling."""
    shuffled = np.concatenate([((rng.permutation(members).T @ others) ** 2).sum(0) for _ in range(5000)])
    p = (shuffled[:, None] >= ((members.T @ others) ** 2).sum(0)).mean(0)
    return np.flatnonzero(stats.false_discovery_control(p, method="by") <= ALPHA)


seed = np.array([10])
first_genes = step(x[:, seed], y)
variants = step(y[:, first_genes], x)
genes = step(x[:, variants], y)
stable = step(y[:, genes], x)
if not np.array_equal(step(x[:, stable], y), genes):
    raise SystemExit("This search needs more steps than there are panels.")

panels = {
    "1. A seed variant selects genes": (seed, first_genes),
    "2. Together they select variants": (variants, first_genes),
    "3. Those select the weaker genes": (variants, genes),
    "4. Nothing changes: a bimodule": (stable, genes),
}
figure, axes = plt.subplots(1, 4, figsize=(12, 2.7), sharey=True, layout="constrained")
r = y.T @ x
for ax, (title, (columns, rows)) in zip(axes, panels.items(), strict=True):
    opacity = np.full(r.shape, 0.2)
    opacity[np.ix_(rows, columns)] = 1
    ax.imshow(r, cmap="RdBu_r", vmin=-0.5, vmax=0.5, alpha=opacity)
    ax.plot(columns, np.full(len(columns), len(r) + 0.3), "k^", markersize=4)
    ax.plot(np.full(len(rows), -1.3), rows, "k>", markersize=4)
    ax.set(
        title=title, xlabel="Variants", xticks=[], yticks=[], xlim=(-2, 29.5), ylim=(21, -0.5), frame_on=False
    )
axes[0].set_ylabel("Genes")
figure.savefig(Path(__file__).with_name("method.png"), dpi=100)
