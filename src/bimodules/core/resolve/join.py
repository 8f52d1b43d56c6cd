"""Bimodules that may hold one and the same signal, and what they make together."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..arrays import Indices, Mask, Pair, X, Y, pair_of, positions
from ..edges import TIE
from ..procedure import Bimodule

Family = list[Bimodule]
"""A bimodule, and weaker ones that share x features with it."""


def form_families(found: Sequence[Bimodule]) -> list[Family]:
    """Put a bimodule with the stronger one that shares most x features with it, if half of either's."""
    families: list[Family] = []
    heads_with: dict[int, list[int]] = {}
    for own in sorted(found, key=lambda own: -np.float32(own.rms_cor**2 * len(own.x) * len(own.y))):
        shared = Counter(head for x in own.x.tolist() for head in heads_with.get(x, ()))
        near = [i for i, n in shared.most_common() if 2 * n >= min(len(own.x), len(families[i][0].x))]
        # What a cut has parted stays apart.
        near = [i for i in near if all(other.parent != own.parent for other in families[i])]
        if near:
            families[near[0]].append(own)
            continue
        for x in own.x.tolist():
            heads_with.setdefault(x, []).append(len(families))
        families.append([own])
    return families


def union(family: Family) -> Pair:
    """Return all features of a family."""
    return pair_of(np.concatenate([own.x for own in family]), np.concatenate([own.y for own in family]))


def merge(family: Family) -> Pair:
    """Give the head the others' features. A rescued one brings only its best x, as more would blur it."""
    added = (_strongest_partners(own) if own.origin == "rescue" else own.x for own in family[1:])
    x = np.concatenate([family[0].x, *added])
    return pair_of(x, np.concatenate([own.y for own in family]))


def stay_together(family: Family, parts: Sequence[Pair]) -> Mask:
    """Mark the head, and those whose strongest pair lies in the same of the union's parts as the head's."""
    homes: list[int] = []
    for own in family:
        best = np.abs(own.edges.r).astype(np.float32).argmax()
        x, y = own.x[own.edges.x[best]], own.y[own.edges.y[best]]
        holding = (i for i, part in enumerate(parts) if y in positions(part[Y]) and x in positions(part[X]))
        homes.append(next(holding, -1 - len(homes)))
    return np.array(homes) == homes[0]


def _strongest_partners(own: Bimodule) -> Indices:
    best = np.zeros(len(own.y))
    np.maximum.at(best, own.edges.y, np.abs(own.edges.r))
    return own.x[own.edges.x[np.abs(own.edges.r) >= best[own.edges.y] - TIE]]
