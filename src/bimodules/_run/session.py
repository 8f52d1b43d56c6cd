"""The machinery of one call: threads, memory, cluster and checkpoint, and searches on them."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import sparse

from .._engine import Backend, Engine, FastData, check_size, open_engine
from .._messages import logger, progress_bar, silenced
from .._mudata.inputs import choose_inputs, choose_mods, per_modality
from .._mudata.matrices import Matrix, stored_matrix
from .._runtime.checkpoint import Checkpoint, digest
from .._runtime.jit import announcing_compilation
from .._runtime.resources import count_bytes, count_threads
from .._settings import settings
from ..core.arrays import Counts, Floats32, Hashes, Indices, X, Y
from ..core.auto.procedure import find_auto
from ..core.flavors import FLAVORS
from ..core.hashing import mix, random_order
from ..core.null import Level
from ..core.procedure import Options, Result, find_bimodules
from ..core.resolve.resolver import find_resolved
from .problem import Problem, Shuffle
from .request import Request
from .values import refuse_bad_values

# One salt for each use of the seed, so that the draws are independent.
SEED_FEATURES, TAIL_CHECK, HALF_PERMUTATION, PERMUTATION = range(1, 5)
_SMALL = 10**8  # values, which are read so quickly that a later refusal is soon enough


class Machinery(NamedTuple):
    """The arguments that bear on speed and memory, and never on the result."""

    n_jobs: int | None = None
    max_memory: int | str | None = None
    client: Any = None
    checkpoint: str | os.PathLike[str] | None = None


@dataclass(frozen=True)
class StandardisedData:
    """Both sides, standardised. The engine numbers each side's tested features from 0."""

    problem: Problem
    backend: Backend

    @cached_property
    def tested(self) -> list[Counts]:
        """By side: where the tested features are among those of the problem."""
        return [np.flatnonzero(summary["tested"]) for summary in self.backend.summaries]

    @cached_property
    def names(self) -> list[pd.Index]:
        """By side: the tested features' names."""
        return [side.names[tested] for side, tested in zip(self.problem.sides, self.tested, strict=True)]

    def release(self) -> None:
        """Free the features, to make room for permuted ones."""
        self.backend.release()

    def take(self, side: int, features: Any) -> Floats32:
        """Return the standardised rows of features in any order."""
        distinct, places = np.unique(np.asarray(features, dtype=np.int32), return_inverse=True)
        return self.backend.take(side, distinct)[places]

    def keys(self, side: int) -> Hashes:
        """Return the tested features' keys."""
        return self.problem.sides[side].keys[self.tested[side]]

    def checksums(self, side: int) -> Hashes:
        """Return a number for each tested feature that follows from its name, samples and raw values."""
        return mix(self.backend.summaries[side]["checksum"][self.tested[side]], self.keys(side))

    def fingerprint(self, side: int) -> str:
        """Sum up the values of a side, whatever their order and storage."""
        return f"{int(self.checksums(side).sum()):016x}"

    def draw(self, side: int, purpose: int) -> Indices:
        """Return the tested features in a random order."""
        return random_order(self.keys(side), self.problem.seed, purpose).astype(np.int32)

    def options(self) -> Options:
        """Return the search's settings, with the flavor's defaults filled in."""
        request, flavor = self.problem.request, FLAVORS[self.problem.request.flavor]
        return Options(
            flavor,
            request.representative or flavor.representative,
            int(request.max_iter),
            float(request.max_size or flavor.max_size(*self.backend.n_features)),
            bool(request.skip_covered_seeds),
        )

    def seeds(self, side: int) -> Indices:
        """Return the features to start from. Where their order matters, it follows from their names."""
        wanted, n_tested = self.problem.sides[side].seeds, self.backend.n_features[side]
        if isinstance(wanted, pd.Index):
            drawn = self.draw(side, SEED_FEATURES)
            chosen = drawn[self.names[side].isin(wanted)[drawn]]
        elif wanted < 1 or self.problem.request.skip_covered_seeds:
            chosen = self.draw(side, SEED_FEATURES)[: int(np.ceil(round(wanted * n_tested, 6)))]
        else:
            return np.arange(n_tested, dtype=np.int32)
        return chosen if self.problem.request.skip_covered_seeds else np.sort(chosen)

    def rank_by_name(self, side: int, features: Indices) -> Indices:
        """Rank some features alphabetically."""
        order = np.argsort(np.asarray(self.names[side][features], dtype=object), kind="stable")
        return np.argsort(order).astype(np.int32)


class Session:
    """Standardises and searches one problem, as often as a call needs."""

    def __init__(self, problem: Problem, machinery: Machinery, engine: Engine) -> None:
        self.problem, self.machinery, self.engine = problem, machinery, engine
        self.threads = engine.threads

    def standardise(
        self, x_shuffle: Shuffle | None = None, y_shuffle: Shuffle | None = None, *, check: bool = True
    ) -> StandardisedData:
        """Read both matrices through, refusing values that cannot be used."""
        backend = self.engine.standardise(
            [self.problem.source(X, x_shuffle), self.problem.source(Y, y_shuffle)]
        )
        for side, summary in zip(self.problem.sides, backend.summaries, strict=True):
            if check:
                refuse_bad_values(side, summary)
        return StandardisedData(self.problem, backend)

    def open_checkpoint(self, views: StandardisedData, params: dict[str, Any], tool: str) -> None:
        """Tie the checkpoint, if there is one, to this data in this order and to these settings.

        Each tool has a folder of its own in it.
        """
        if self.machinery.checkpoint is not None:
            identity = {
                name: value.tolist() if isinstance(value, np.ndarray) else value
                for name, value in params.items()
                if name not in ("version", "seeds")
            }
            identity["data"] = digest(views.checksums(X), views.checksums(Y))
            identity["covariates"] = digest(self.problem.covariates.to_numpy(dtype=np.float64))
            if (whitening := self.problem.space.whitening) is not None:
                identity["whitening"] = digest(*whitening.arrays())
            identity["seeds"] = digest(views.seeds(X), views.seeds(Y))
            folder = Path(self.machinery.checkpoint).expanduser() / tool
            self.engine.use_checkpoint(Checkpoint.open(folder, identity))

    def data(self, views: StandardisedData, levels: Sequence[Level], name: str = "") -> FastData:
        """Prepare a search. `name` tells the searches of one call apart in the checkpoint."""
        harmonic = views.options().flavor.harmonic
        return self.engine.data(
            views.backend, self.problem.df, levels, harmonic=harmonic, rank=views.rank_by_name, name=name
        )

    def search(self, views: StandardisedData, levels: Sequence[Level], name: str = "") -> Iterator[Result]:
        """Yield a result for each level."""
        return self.search_in(self.data(views, levels, name), views)

    def search_in(self, data: FastData, views: StandardisedData) -> Iterator[Result]:
        """Yield a result for each level of an engine that the caller has further use for."""
        seeds, limit = (views.seeds(X), views.seeds(Y)), self.problem.request.split_limit
        if limit is None:
            return find_bimodules(data, seeds, views.options())
        if self.problem.request.resolve == "auto":
            return find_auto(data, seeds, views.options())
        return find_resolved(data, seeds, views.options(), limit)


def _memory_limit(machinery: Machinery) -> int:
    return count_bytes(settings.max_memory if machinery.max_memory is None else machinery.max_memory)


def refuse_too_large(mdata: MuData, request: Request, machinery: Machinery) -> None:
    """Refuse a search that this machine cannot hold, from the shapes and a few values."""
    mods = choose_mods(mdata, request.mods)
    if machinery.client is not None or max(math.prod(mdata.mod[mod].shape) for mod in mods) < _SMALL:
        return
    with silenced():  # the search logs all this when it reads the data
        samples, features = choose_inputs(mdata, mods, request.mask_var, request.mask_obs)
    blocks = []
    for mod, layer, (columns, _) in zip(
        mods, per_modality(request.layer, mods, "layer"), features, strict=True
    ):
        adata = mdata.mod[mod]
        values = stored_matrix(adata, mod, layer)
        is_sparse = hasattr(values, "format") or sparse.issparse(getattr(values, "_meta", None))
        blocks.append(
            None if is_sparse else Matrix(adata, mod, layer, np.arange(adata.n_obs), columns[:16]).dense()
        )
    check_size(len(samples), (len(features[X][0]), len(features[Y][0])), blocks, _memory_limit(machinery))


@contextmanager
def open_session(problem: Problem, machinery: Machinery) -> Iterator[Session]:
    """Plan memory and start threads, refusing what cannot fit."""
    n_jobs = count_threads(settings.n_jobs if machinery.n_jobs is None else machinery.n_jobs)
    total = _memory_limit(machinery)
    sources = [problem.source(side) for side in (X, Y)]
    with (
        open_engine(
            sources, n_jobs=n_jobs, max_memory=total, client=machinery.client, progress=progress_bar
        ) as engine,
        announcing_compilation(logger.info),
    ):
        yield Session(problem, machinery, engine)
