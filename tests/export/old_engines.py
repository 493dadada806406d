"""Run packages on the libraries of this Python, such as the old ones that deepImageJ uses.

    OTHER_PYTHON tests/export/old_engines.py model.zip ...

It needs NumPy and any of onnxruntime, torch and bioimageio.core, and does not need voxmend.
"""

import io
import sys
import zipfile
from importlib import import_module
from tempfile import TemporaryDirectory

import numpy as np

TOLERANCE = 1e-3
"""Of the range of the test output."""


def on_onnxruntime(library, package, values):
    session = library.InferenceSession(
        package.read("weights.onnx"), providers=["CPUExecutionProvider"]
    )
    return session.run(None, {"damaged": values})[0]


def on_torch(library, package, values):
    model = library.jit.load(io.BytesIO(package.read("weights.pt")))
    with library.no_grad():
        for _ in range(3):  # torch optimises a graph after its first runs.
            result = model(library.from_numpy(values))
    return result.numpy()


def installed(name):
    try:
        return import_module(name)
    except ImportError:
        return None


def trials(path):
    """Yield each library's name and version, what it gave, and whether that is right."""
    with zipfile.ZipFile(path) as package:
        given, expected = (
            np.load(io.BytesIO(package.read(f"test_{name}.npy"))) for name in ("input", "output")
        )
        for name, run in (("onnxruntime", on_onnxruntime), ("torch", on_torch)):
            if library := installed(name):
                error = np.abs(run(library, package, given) - expected).max()
                is_right = error <= TOLERANCE * np.ptp(expected)
                yield name, library.__version__, f"differs by {error:.1g}", is_right
        if core := installed("bioimageio.core"):
            with TemporaryDirectory() as folder:  # Version 0.7 reads no TorchScript from a zip.
                package.extractall(folder)
                status = core.test_model(f"{folder}/rdf.yaml").status
            yield "bioimageio.core", core.__version__, status, status == "passed"


def main(paths):
    outcomes = []
    for path in paths:
        for name, version, outcome, is_right in trials(path):
            print(f"{path} on {name} {version}: {outcome}")
            outcomes.append(is_right)
    return 0 if outcomes and all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
