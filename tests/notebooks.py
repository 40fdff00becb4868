"""Runs the tutorials, and stores their outputs."""

import nbformat
from nbclient import NotebookClient

from tests.helpers import ROOT

TUTORIALS = sorted(ROOT.glob("tutorials/*.ipynb"))


def read(path):
    return nbformat.read(path, as_version=4)


def executed(path):
    return NotebookClient(
        read(path), timeout=300, record_timing=False, coalesce_streams=True
    ).execute()


if __name__ == "__main__":
    for tutorial in TUTORIALS:
        nbformat.write(executed(tutorial), tutorial)
