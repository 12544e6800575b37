"""Changing a stored artifact the way its users do: through Vivarium, pandas or h5py."""

import pickle
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
from vivarium.artifact import Artifact


def edit(path, key, change):
    artifact = Artifact(path)
    artifact.replace(key, change(artifact.load(key)))


def scale_cell(path, key, factor, row=-1, column=-1):
    def change(frame):
        frame = frame.copy()
        frame.iloc[row, column] = frame.iloc[row, column] * factor or factor - 1
        return frame

    edit(path, key, change)


def set_provenance(path, **fields):
    edit(path, "metadata.provenance", lambda record: record | fields)


class Trap:
    """Creates a marker file if it is ever unpickled."""

    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return open, (str(self.marker), "w")


def plant_trap(path, marker, attribute="note"):
    payload = np.bytes_(pickle.dumps(Trap(marker), protocol=0))
    with h5py.File(path, "r+") as file:
        file.attrs[attribute] = payload
        file.visititems(lambda _, node: node.attrs.create(attribute, payload))


def repack(old, new, library):
    ptrepack = Path(sys.executable).with_name("ptrepack")
    subprocess.run([ptrepack, "--complib", library, "--complevel", "9", old, new], check=True)
