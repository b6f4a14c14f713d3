"""Run every notebook from the top, in a scratch folder. With --store, keep the output."""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

os.environ["TQDM_DISABLE"] = "1"  # compiling can take long enough to bring up a progress bar
os.environ.pop("MPLBACKEND", None)  # or the pictures would not reach the notebook
paths = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
if not paths:
    sys.exit("There are no notebooks to run.")
for path in paths:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=600, record_timing=False).execute(cwd=folder)
    # A warning would put this machine's paths into the stored output.
    for output in (each for cell in notebook.cells for each in cell.get("outputs", [])):
        if output.get("name") == "stderr":
            sys.exit(f"{path.name} wrote to standard error:\n{output.text}")
    if "--store" in sys.argv:
        nbformat.write(notebook, path)
    print(f"{path.name} ran.")
