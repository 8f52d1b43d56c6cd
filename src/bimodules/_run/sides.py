"""One of a run's two modalities, with its settings."""

from dataclasses import dataclass

import pandas as pd

from .._mudata.matrices import Matrix
from ..core.arrays import Hashes
from .feature_kinds import Kind


@dataclass(frozen=True)
class ModalityInput:
    """One modality's part in a run."""

    mod: str
    kind: Kind
    matrix: Matrix
    names: pd.Index
    keys: Hashes
    """A number for each feature that follows from its modality and name."""
    layer: str | None
    transform: str | None
    missing: str
    seeds: float | pd.Index
    rare: pd.Index
    """The features that `min_samples` left out."""

    @property
    def normalisation(self) -> str:
        """The transform of its counts: "lognorm", "clr" or none."""
        return (self.transform or "").removesuffix("rank").removesuffix("+")

    @property
    def is_ranked(self) -> bool:
        """Whether its features become normal scores."""
        return (self.transform or "").endswith("rank")
