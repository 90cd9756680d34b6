"""A script that starts MiniStack, and has it unpack the stack's layer only once.

Left to itself it unpacks 2,500 files for every instance of every function, which takes a second and 46 MB
each time. Here it is handed a layer of one file, which puts a shared copy on the path.
"""

import importlib
import io
import tempfile
import threading
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

# Lambda, and so MiniStack, runs the .pth files in this folder of a layer.
_PATH_FILE = "python/lib/python3/site-packages/shared.pth"


@cache
def shared(layer: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(layer)) as whole:
        if "python/rio_partner/__init__.py" not in whole.namelist():
            return layer
        folder = Path(tempfile.mkdtemp(prefix="layer-"))
        whole.extractall(folder)
    pointer = io.BytesIO()
    with zipfile.ZipFile(pointer, "w") as archive:
        archive.writestr(_PATH_FILE, f"import sys; sys.path.insert(0, {str(folder / 'python')!a})\n")
    return pointer.getvalue()


def launch() -> None:
    start = importlib.import_module("ministack.app").main
    functions: Any = importlib.import_module("ministack.services.lambda_svc")
    find_layer, one_at_a_time = functions._resolve_layer_zip, threading.Lock()

    def find_shared_layer(reference: object) -> bytes | None:
        with one_at_a_time:
            layer = find_layer(reference)
            return shared(layer) if layer else None

    functions._resolve_layer_zip = find_shared_layer
    start()


if __name__ == "__main__":
    launch()
