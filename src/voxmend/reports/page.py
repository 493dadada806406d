"""`report.html`: the table and the pictures behind it, in one file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps

from voxmend.data.items import Item
from voxmend.pages import address, picture_address, rendered
from voxmend.reports.paging import parts
from voxmend.reports.plotting import Drawing
from voxmend.reports.results import Cell
from voxmend.reports.scores import PICTURED_ITEMS, views_of
from voxmend.reports.table import REFERENCE_ROW, Table, row_label

_LARGEST_SIDE = 320
_ERROR_COLOURS = colormaps["RdBu_r"]


@dataclass(frozen=True)
class _Panel:
    label: str
    caption: str
    results: list[str]
    errors: list[str]


@dataclass(frozen=True)
class _Comparison:
    """One test item, in XY and perhaps XZ. Its errors share a colour scale of ± `error_limit`."""

    name: str
    truths: list[str]
    error_limit: float
    panels: list[_Panel]


def render_report(
    table: Table,
    cells: Sequence[Cell],
    items: Mapping[str, Sequence[Item]],
    figures: Mapping[str, Drawing],
) -> str:
    comparisons = {
        dataset: [
            _compare(item, index, [cell for cell in cells if cell.dataset == dataset])
            for index, item in enumerate(its_items[:PICTURED_ITEMS])
        ]
        for dataset, its_items in items.items()
    }
    return rendered(
        __package__,
        table=table,
        parts=parts,
        comparisons=comparisons,
        legend=picture_address(_ERROR_COLOURS(np.linspace(0, 1, 256)[None], bytes=True)),
        figures={
            name: (address(each.files["png"]), each.columns) for name, each in figures.items()
        },
    )


def _compare(item: Item, index: int, cells: Sequence[Cell]) -> _Comparison:
    truths = views_of(item.truth, item)
    damage = views_of(item.comparable(item.damaged), item)[0] - truths[0]
    limit = float(np.percentile(np.abs(damage), 99)) or 0.05

    def coloured(error: np.ndarray) -> str:
        return picture_address(
            _ERROR_COLOURS(_middle(0.5 + error / (2 * limit)), bytes=True)[..., :3]
        )

    panels: dict[str, _Panel] = {}
    for cell in cells:
        if cell.scores and cell.method not in (*panels, REFERENCE_ROW):
            views, row = cell.scores.pictures[index], cell.scores.rows[index]
            panels[cell.method] = _Panel(
                row_label(cell.method),
                f"{row['psnr']:.2f} dB" if "psnr" in row else "",
                list(map(_grey, views)),
                [coloured(view - truth) for view, truth in zip(views, truths, strict=True)],
            )
    greys = list(map(_grey, truths))
    return _Comparison(item.name, greys, limit * item.scale.span, list(panels.values()))


def _middle(image: np.ndarray) -> np.ndarray:
    """Crop the centre of an image. Downsampling would hide the noise that is being judged."""
    top, left = (max(0, size - _LARGEST_SIDE) // 2 for size in image.shape)
    return image[top : top + _LARGEST_SIDE, left : left + _LARGEST_SIDE]


def _grey(image: np.ndarray) -> str:
    return picture_address(np.rint(_middle(image).clip(0, 1) * 255).astype(np.uint8))
