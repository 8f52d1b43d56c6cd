"""The library's advice, which names Python's arguments, as flags that can be typed.

A user's own text is never changed: what stands in quotes, the paths that were typed, and any longer word or
path that only holds an argument's name.
"""

import re
import shlex
from collections.abc import Iterable
from pathlib import Path

_SAME_NAME = (
    "alpha anchor background_cor by_direction decimal field id_column layer max_memory max_missing max_size "
    "min_maf missing missing_code mods n_jobs n_removed ploidy region related resolve sample_weights "
    "seeds transform window"
)
FLAGS = {name: f"--{name.replace('_', '-')}" for name in _SAME_NAME.split()} | {
    "key_added": "--key",
    "mod": "--genes",
    "n_permutations": "--permutations",
}
_CALLS = {
    "bm.tl.permutation_null with": "again with",
    "bm.tl.permutation_null(mdata)": "--permutations 10",
    "bm.tl.permutation_null": "--permutations 10",
    "bm.tl.bsp(mdata)": "'bimodules run'",
    "mask_var": "Python's mask_var",
    "mask_obs": "Python's mask_obs",
}
# Without "=", only a name that is no ordinary word is an argument.
_BARE = _CALLS | {name: flag for name, flag in FLAGS.items() if "_" in name}

_QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_START, _END = r"(?<![\w/\\.=-])", r"(?![\w/\\=-]|\.\w)"
_NUMBER = r"-?\d[\d_]*(?:\.\d+)?(?:e-?\d+)?"
_DICT, _TUPLE = rf"\{{(?:{_QUOTED}|[\w:,. ])*\}}", rf"\((?:{_QUOTED}|[\w, ])*\)"
_VALUE = rf"{_QUOTED}|{_DICT}|{_TUPLE}|{_NUMBER}|True|\.\.\.|(?![({{\['])"
# A call with arguments of its own is Python, and stays whole.
_CALL = r"bm\.\w+\.\w+\([^(),=]*[,=](?:[^()]|\([^()]*\))*\)"
_ADVICE = (
    rf"(?<!\w){_QUOTED}"
    rf"|{_START}(?:bm\.tl\.permutation_null\(mdata, (?:n_permutations=)?(?P<n_shuffles>\d+)\)"
    rf"|{_CALL}"
    rf"|(?P<name>{'|'.join(FLAGS)})=(?P<value>{_VALUE}){_END}"
    rf"|(?:(?<=[Pp]ass )|(?<=[Ll]eave out )|(?<=donors with ))(?P<passed>{'|'.join(FLAGS)}){_END}"
    rf"|(?P<bare>{'|'.join(map(re.escape, _BARE))}){_END})"
)


def in_flags(text: str, paths: Iterable[Path] = ()) -> str:
    """Reword a message, but for these paths and what it quotes."""
    spellings = {str(own) for path in paths for own in (path, path.name, path.parent, path.resolve().parent)}
    typed = "".join(rf"{re.escape(own)}(?![\w=])|" for own in sorted(spellings - {"", "."}, key=len)[::-1])
    return re.sub(typed + _ADVICE, _reword, text)


def _reword(found: re.Match[str]) -> str:
    if found["n_shuffles"]:
        return f"--permutations {found['n_shuffles']}"
    if found["passed"]:
        return FLAGS[found["passed"]]
    if found["bare"]:
        return _BARE[found["bare"]]
    if not found["name"]:
        return found[0]
    flag, value = FLAGS[found["name"]], found["value"]
    # What the advice leaves open, so does the flag.
    blanks = {"modality": "MOD", "mod": "MOD", "...": "NAME"}
    words = [
        shlex.split(word)[0] if word[0] in "'\"" else blanks.get(word, word.upper())
        for word in re.findall(rf"{_QUOTED}|[\w.]+", value)
    ]
    if value.startswith("("):
        return f"{flag} {shlex.join(words)}"
    if value.startswith("{") or flag == "--transform":
        words = ["MOD"] * (len(words) % 2) + words
        pairs = zip(words[::2], words[1::2], strict=True)
        return " ".join(f"{flag} {shlex.quote(f'{mod}={choice}')}" for mod, choice in pairs) or flag
    return flag if value in ("True", "") else f"{flag} {value}"
