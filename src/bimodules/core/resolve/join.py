"""Bimodules that may hold one and the same signal, and what they make together."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..arrays import Indices, Mask, Pair, X, Y, pair_of, positions
from ..edges import TIE
from ..procedure import Bimodule

Group = list[Bimodule]
"""A bimodule, and weaker ones that share x features with it."""


def form_groups(found: Sequence[Bimodule]) -> list[Group]:
    """Put a bimodule with the stronger one that shares most x features with it, if half of either's."""
    groups: list[Group] = []
    groups_with: dict[int, list[int]] = {}
    for bimodule in sorted(found, key=lambda b: -np.float32(b.rms_cor**2 * len(b.x) * len(b.y))):
        shared = Counter(head for x in bimodule.x.tolist() for head in groups_with.get(x, ()))
        near = [i for i, n in shared.most_common() if 2 * n >= min(len(bimodule.x), len(groups[i][0].x))]
        # Parts of one whole are not joined again.
        near = [i for i in near if all(other.parent != bimodule.parent for other in groups[i])]
        if near:
            groups[near[0]].append(bimodule)
            continue
        for x in bimodule.x.tolist():
            groups_with.setdefault(x, []).append(len(groups))
        groups.append([bimodule])
    return groups


def union(group: Group) -> Pair:
    """Return all features of a group."""
    return pair_of(np.concatenate([b.x for b in group]), np.concatenate([b.y for b in group]))


def merge(group: Group) -> Pair:
    """Add the others' features to the first. A rescued one adds only its y features' best partners."""
    added = (_strongest_partners(b) if b.origin == "rescue" else b.x for b in group[1:])
    x = np.concatenate([group[0].x, *added])
    return pair_of(x, np.concatenate([bimodule.y for bimodule in group]))


def stay_together(group: Group, parts: Sequence[Pair]) -> Mask:
    """Mark those whose strongest pair is in the same part of the union as that of the first."""
    part_of: list[int] = []
    for bimodule in group:
        best = np.abs(bimodule.edges.r).astype(np.float32).argmax()
        x, y = bimodule.x[bimodule.edges.x[best]], bimodule.y[bimodule.edges.y[best]]
        holding = (i for i, part in enumerate(parts) if y in positions(part[Y]) and x in positions(part[X]))
        part_of.append(next(holding, -1 - len(part_of)))
    return np.array(part_of) == part_of[0]


def _strongest_partners(bimodule: Bimodule) -> Indices:
    best = np.zeros(len(bimodule.y))
    np.maximum.at(best, bimodule.edges.y, np.abs(bimodule.edges.r))
    return bimodule.x[bimodule.edges.x[np.abs(bimodule.edges.r) >= best[bimodule.edges.y] - TIE]]
