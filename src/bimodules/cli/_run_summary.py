"""The few lines that ``bimodules run`` prints at its end."""

from mudata import MuData

from .. import get

_SHOWN, _WIDEST = 10, 40
_COLUMNS = ["n_x", "n_y", "log10_p", "q_value", "n_edges", "n_distal_edges", "locus", "top_y", "top_term"]
_COLUMNS += ["follows"]


def summary(mdata: MuData, mods: tuple[str, str], key: str) -> str:
    """Describe a run, and list its strongest bimodules."""
    found, lines = get.bimodules(mdata, key=key), get.summary(mdata, key=key).splitlines()
    if found.empty:
        return "\n".join(lines)
    table = found.head(_SHOWN)
    table = (
        table.assign(**get.overview(mdata, table.index, key=key)).filter(_COLUMNS).dropna(axis=1, how="all")
    )
    table = table.round({"log10_p": 1, "q_value": 3})
    for name in table.columns.intersection(["locus", "top_y", "top_term", "follows"]):
        table[name] = [_short(text) if isinstance(text, str) else "" for text in table[name]]
    table = table.rename(columns={"n_x": f"n_{mods[0]}", "n_y": f"n_{mods[1]}", "top_y": f"top_{mods[1]}"})
    lines += ["", table.reset_index().to_string(index=False)]
    if len(found) > _SHOWN:
        lines.append(f"... and {len(found) - _SHOWN:,} more")
    return "\n".join(lines)


def _short(text: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= _WIDEST else f"{text[: _WIDEST - 3]}..."
