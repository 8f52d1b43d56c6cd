"""The stretch of each chromosome that a bimodule covers."""

import pandas as pd


def find_spans(members: pd.DataFrame) -> pd.DataFrame:
    """Sum up members and their positions by bimodule, modality and chromosome, in that order."""
    groups = members.groupby(["bimodule", "modality", "normal_chrom"], observed=True)
    spans = groups.agg(
        chrom=("chrom", "first"), start=("start", "min"), end=("end", "max"), n_features=("start", "size")
    )
    return spans.reset_index().astype({"start": "int64", "end": "int64", "n_features": "int64"})


def describe_loci(spans: pd.DataFrame) -> pd.Series:
    """Write where most features of each bimodule's first modality lie, as ``chr2:10-90 (+1 more)``."""
    leading = spans.drop_duplicates("bimodule")[["bimodule", "modality"]]
    spans = spans.merge(leading).sort_values("n_features", ascending=False, kind="stable")
    others = spans["bimodule"].value_counts() - 1
    loci = {
        span.bimodule: f"{span.chrom}:{span.start}"
        + (f"-{span.end}" if span.end > span.start else "")
        + (f" (+{others[span.bimodule]} more)" if others[span.bimodule] else "")
        for span in spans.drop_duplicates("bimodule").itertuples()
    }
    return pd.Series(loci, dtype=object)
