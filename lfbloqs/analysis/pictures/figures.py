"""Showing and saving plots."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from lfbloqs.stored import check_writable, write_whole


class ShownFigure(Figure):
    """Shows in a notebook without pyplot, which would keep it alive and choose a backend."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def check_picture_path(path: Path) -> None:
    if check_writable(path).suffix.lower() not in (".png", ".jpg", ".jpeg", ".pdf", ".svg"):
        raise ValueError(f"cannot write {path}: end its name with .png, .jpg, .pdf or .svg")


def save_figure(figure: Figure, path: Path) -> None:
    check_picture_path(path)
    write_whole(path, lambda scratch: figure.savefig(scratch, dpi=130))
