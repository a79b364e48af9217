"""Run notebooks from top to bottom, and store them with small outputs.

python scripts/store_notebooks.py [NOTEBOOK ...]    # all of notebooks/ by default
"""

import base64
import io
import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbformat import NotebookNode
from PIL import Image

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
CELL_SECONDS = 1800
COLOURS = 128


def execute(notebook: NotebookNode, **variables: str) -> None:
    """Fill in the outputs. It runs in this Python, in an empty folder, with `variables` set."""
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    # With no folders to search, a user's own kernel named python3 cannot take this one's place.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(
        notebook, manager, timeout=CELL_SECONDS, coalesce_streams=True, record_timing=False
    )
    with tempfile.TemporaryDirectory() as folder:
        if os.name == "posix":
            # Ports could collide when several kernels start at once.
            manager.transport, manager.ip = "ipc", str(Path(folder, "kernel"))
        client.execute(cwd=folder, env=environment | variables, cleanup_kc=True)


def shrink(notebook: NotebookNode) -> None:
    """Drop what progress bars leave behind, and give each picture a palette."""
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        cell.outputs = [it for it in cell.outputs if it.get("data") != {"text/plain": ""}]
        for output in cell.outputs:
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = with_palette(output.data["image/png"])


def with_palette(png: str) -> str:
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    # Median cut would spend the palette on the many shades near white.
    reduced = picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    content = io.BytesIO()
    reduced.save(content, "PNG", optimize=True)
    return base64.b64encode(content.getvalue()).decode()


def store(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    start = time.monotonic()
    execute(notebook, APNEAKIT_QUICK="")
    shrink(notebook)
    nbformat.write(notebook, path)
    print(f"{path.name}: {time.monotonic() - start:.0f} s, {path.stat().st_size // 1000} KB")


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(FOLDER.glob("*.ipynb")):
        store(Path(name))
