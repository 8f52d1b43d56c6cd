"""Execute the tutorials: the first always, and the others where their data is at hand.

The data is looked for in `bm.settings.datasetdir`, and then in $BIMODULES_SHARED, by default the folder
`shared` beside the clone. Nothing is downloaded.
"""

import argparse
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

import bimodules as bm

HERE = Path(__file__).resolve().parent
SHARED = Path(os.environ.get("BIMODULES_SHARED") or HERE.parent.parent / "shared").resolve()
# What each notebook reads from `bm.settings.datasetdir`, and where that lies under SHARED/data.
NEEDS = {
    "quickstart": {},
    "yeast": {"yeast.rda": "yeast/yeast.rda", "go": "go"},
    "geuvadis": {"geuvadis": "geuvadis", "type1_diabetes": "gwas/t1d_chr22.tsv.gz"},
    "citeseq": {"pbmc_10k_protein_v3.h5ad": "citeseq/pbmc_10k_protein_v3.h5ad"},
    "multiome": {"mouse_cortex": "multiome/snare_cortex.h5mu"},
    "tumours": {"breast_cancer": "tcga"},
    "climate": {"climate": "climate"},
}
# The shared folder has these in another form than their sources, which `prepared.py` reads.
PREPARED = {"type1_diabetes", "mouse_cortex", "breast_cancer", "climate"}
WARNING = re.compile(r"^\S+:\d+: \w*Warning: ", re.MULTILINE)
# What other packages' versions say about each other.
DEPRECATION = re.compile(r"^\S+site-packages\S+ FutureWarning: .*\n(?:  .*\n)?", re.MULTILINE)
PASSING = re.compile(r" in [\d.,]+ (?:s|min)\b|Compiling for this processor.*\n")


def locate(name, shared):
    """Prefer what the reader has downloaded."""
    downloaded = bm.settings.datasetdir.resolve() / name
    return downloaded if downloaded.exists() else SHARED / "data" / shared


def execute(notebook, sources, prepared):
    """Run a notebook in an empty folder, whose `data` holds links to its files."""
    start = ["import bimodules", "bimodules.settings.progress = False"]
    for name in prepared:
        stand_in = f"__import__('runpy').run_path({str(HERE / 'prepared.py')!r})[{name!r}]"
        start.append(f"bimodules.datasets.{name} = lambda *a, f={stand_in}: f('data/{name}', *a)")
    environment = {**os.environ, "BIMODULES_DATA_DIR": "data"}
    environment.pop("MPLBACKEND", None)  # or the kernel would show no pictures
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").mkdir()
        for name, source in sources.items():
            Path(folder, "data", name).symlink_to(source)
        NotebookClient(
            notebook,
            config=Config(KernelManager={"transport": "ipc", "ip": str(Path(folder, "kernel"))}),
            timeout=600,
            record_timing=False,
            coalesce_streams=True,
            extra_arguments=[f"--IPKernelApp.exec_lines={'; '.join(start)}"],
        ).execute(cwd=folder, env=environment)


def tidy(notebook):
    """Drop what differs from run to run. No cell may warn."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.output_type == "stream":
                output.text = PASSING.sub("", DEPRECATION.sub("", output.text))
                if WARNING.search(output.text):
                    sys.exit(f"A warning from:\n{cell.source}\n\n{output.text}")
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(NEEDS)}; by default all")
    parser.add_argument("--store", action="store_true", help="write the outputs into the notebooks")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NEEDS):
        parser.error(f"no tutorial is named {min(unknown)!r}; choose from {', '.join(NEEDS)}")
    for name in arguments.names or NEEDS:
        sources = {link: locate(link, source) for link, source in NEEDS[name].items()}
        if absent := [source for source in sources.values() if not source.exists()]:
            print(f"Skipped {name}: there is no {absent[0]}.", flush=True)
            continue
        prepared = [link for link in PREPARED & set(sources) if sources[link].is_relative_to(SHARED)]
        if prepared and arguments.store:
            sys.exit(f"To store {name}, first download its data with bm.datasets.{prepared[0]}.")
        path = HERE / f"{name}.ipynb"
        notebook = nbformat.read(path, as_version=4)
        execute(notebook, sources, prepared)
        if arguments.store:
            tidy(notebook)
            nbformat.write(notebook, path)
        print(f"Ran {name}{', on a prepared copy of its data' * bool(prepared)}.", flush=True)


if __name__ == "__main__":
    main()
