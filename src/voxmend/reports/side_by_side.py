"""The figure of nearly every restoration paper: the input, the results and the truth in a row."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from scipy import ndimage

from voxmend.data.items import Item
from voxmend.errors import VoxmendError, dimensions, unknown
from voxmend.reports.figures import Findings
from voxmend.reports.plotting import COLUMN_INCHES, literal
from voxmend.reports.table import INPUT_ROW, REFERENCE_ROW

_GAP, _LINE = 0.04, 0.135
"""The gap between two panels, and the height of a line of text, in inches."""
_LETTERS_TO_AN_INCH = 15
_INSET, _ZOOM = 0.45, 2.5
"""The inset's share of its panel's shorter side, and its default magnification."""
_MARK = "#ffc20a"


@dataclass(frozen=True)
class SideBySide:
    """Show one test item's input, each row's result and the truth side by side.

    List it under an experiment's `figures`. Each panel has an enlarged inset. All panels use the
    grey scale of the truth. The scores under them are for the whole item, with the first seed.
    Positions are in pixels from the item's top left corner.

    Attributes:
        dataset: The dataset that the item is from. By default the first.
        item: The item's name in `results.csv`, or its number from 0.
        rows: The rows to show, in this order. By default all.
        slice: Index of the slice to show. By default the middle one.
        crop: The region to show, as [top, left, height, width]. By default the whole slice.
        zoom: The square that the inset enlarges, as [top, left, side]. True chooses the square with
            the most detail in the upper half of the truth, and False leaves the inset out.
        errors: Also show each result minus the truth.
        xz: Also show the XZ plane through the middle of the inset.
        metrics: The scores to print under each panel.
        voxel_size: Voxel size in µm, as one number or as [Z, Y, X]. By default it is read from the
            files. If it is unknown, the scale bar is in pixels.
        columns: Width of the figure: 1 or 2 columns of a journal's page.
    """

    dataset: str | None = None
    item: int | str = 0
    rows: Sequence[str] | None = None
    slice: int | None = None
    crop: Sequence[int] | None = None
    zoom: Sequence[int] | bool = True
    errors: bool = False
    xz: bool = False
    metrics: Sequence[str] = ("psnr", "ssim")
    voxel_size: float | Sequence[float] | None = None
    columns: int = 2

    def __call__(self, findings: Findings) -> Figure:
        dataset = self.dataset or next(iter(findings.items))
        if dataset not in findings.items:
            raise unknown("dataset", dataset, findings.items)
        item = self._item(findings.items[dataset])
        rows = self._rows(findings, dataset)
        stacks = [*(findings.result(row, dataset, item) for row in rows), item.truth]
        titles = ["Input", *rows[1:], "Truth"]
        scores = [*(self._scores(findings, row, dataset, item) for row in rows), ""]
        view = _View.of(self, item)
        figure = self._draw(view, stacks, titles, scores)
        caption = f"A test image from {dataset}."
        if self.metrics:
            names = " / ".join(name.upper().replace("_", " ") for name in self.metrics)
            caption += f" The numbers are the {names} of the whole test image."
        caption += " Insets enlarge the marked square." * bool(view.zoom)
        caption += " Below each image is its XZ plane." * self.xz
        caption += " Error maps show the result minus the truth, in grey values." * self.errors
        figure.set_label(caption)
        return figure

    def _item(self, items: Sequence[Item]) -> Item:
        named = {item.name: item for item in items}
        if str(self.item) in named:
            return named[str(self.item)]
        if isinstance(self.item, int) and 0 <= self.item < len(items):
            return items[self.item]
        raise unknown("item", str(self.item), named)

    def _rows(self, findings: Findings, dataset: str) -> list[str]:
        finished = [cell.method for cell in findings.finished(dataset)]
        rows = [row for row in self.rows or finished if row not in findings.left_out]
        for row in set(rows) - set(finished):
            raise unknown("finished row", row, finished)
        return [INPUT_ROW, *(row for row in rows if row not in (INPUT_ROW, REFERENCE_ROW))]

    def _scores(self, findings: Findings, row: str, dataset: str, item: Item) -> str:
        results = findings.results
        is_it = (results.method == row) & (results.dataset == dataset) & (results.item == item.name)
        found = results[is_it].iloc[0]
        for name in set(self.metrics) - set(found.index):
            raise unknown("metric", name, results.select_dtypes("number").columns)
        return " / ".join(
            f"{found[name]:.2f} dB" if name.endswith("psnr") else f"{found[name]:.3f}"
            for name in self.metrics
        )

    def _draw(
        self, view: "_View", stacks: list[np.ndarray], titles: list[str], scores: list[str]
    ) -> Figure:
        """Place the panels by hand, in inches, so that all gaps are equal."""
        lines = math.ceil(len(stacks) / (3 * self.columns))
        across, page = math.ceil(len(stacks) / lines), COLUMN_INCHES[self.columns]
        width = (page - _GAP * (across + 1)) / across
        wrapped = [textwrap.fill(each, int(width * _LETTERS_TO_AN_INCH)) for each in titles]
        above = _LINE * max(each.count("\n") + 1 for each in wrapped) + 2 * _GAP
        heights = {"xy": width * view.aspect}
        heights |= {"xz": min(width * view.xz_aspect, heights["xy"])} if self.xz else {}
        heights |= {"error": heights["xy"]} if self.errors else {}
        line = above + sum(heights.values()) + _GAP * len(heights) + _LINE * bool(self.metrics)
        figure = Figure((page, total := lines * line + _GAP))

        def axes_at(left: float, top: float, wide: float, high: float) -> Any:
            return figure.add_axes(
                (left / page, 1 - (top + high) / total, wide / page, high / total)
            )

        for number, (stack, title, score) in enumerate(zip(stacks, wrapped, scores, strict=True)):
            row, column = divmod(number, across)
            left, top = _GAP + column * (width + _GAP), row * line + above
            panels = {}
            for kind, height in heights.items():
                if kind == "error" and number == len(stacks) - 1:  # The truth has none to show.
                    bar = axes_at(left + 0.1 * width, top + height / 2 - 0.1, 0.8 * width, 0.07)
                    view.draw_error_scale(figure, bar)
                else:
                    panels[kind] = axes_at(left, top, width, height)
                    view.draw(kind, panels[kind], stack)
                top += height + _GAP
            panels["xy"].set_title(literal(title), pad=3)
            figure.text(
                (left + width / 2) / page,
                1 - top / total,
                score,
                ha="center",
                va="top",
                fontsize="small",
            )
            if number == 0:
                view.draw_scale_bar(panels["xy"])
        return figure


@dataclass(frozen=True)
class _View:
    """The part of an item that is shown, and how."""

    item: Item
    depth: int
    box: tuple[slice, slice]
    zoom: Sequence[int] | None
    voxel_size: Sequence[float] | None
    greys: tuple[float, float]
    error_limit: float

    @classmethod
    def of(cls, wanted: SideBySide, item: Item) -> "_View":
        slices, *sides = item.truth.shape
        depth = slices // 2 if wanted.slice is None else wanted.slice
        top, left, height, width = wanted.crop or (0, 0, *sides)
        fits = 0 <= top < top + height <= sides[0] and 0 <= left < left + width <= sides[1]
        if not (fits and 0 <= depth < slices) or (wanted.xz and slices < 2):
            raise VoxmendError(
                f"{item.name} is {dimensions(item.truth.shape)}. The slice and the crop must lie "
                "within it, and xz needs a dataset whose item_shape has several slices."
            )
        box = slice(top, top + height), slice(left, left + width)
        truth = item.truth[depth][box].astype(float)
        zoom = _most_detailed(truth, top, left) if wanted.zoom is True else wanted.zoom or None
        if zoom and not (
            top <= zoom[0] < zoom[0] + zoom[2] <= top + height
            and left <= zoom[1] < zoom[1] + zoom[2] <= left + width
        ):
            raise VoxmendError(f"The zoom {list(zoom)} must lie within the crop, of {item.name}.")
        size = wanted.voxel_size or item.specimen.voxel_size
        low, high = np.percentile(truth, (0.1, 99.9)).tolist()
        damage = item.comparable(item.damaged)[depth][box] - truth
        limit = float(f"{np.percentile(np.abs(damage), 95):.2g}") or 1
        sizes = [size] * 3 if isinstance(size, int | float) else size
        return cls(item, depth, box, zoom, sizes, (low, high if high > low else low + 1), limit)

    @property
    def width(self) -> int:
        return self.box[1].stop - self.box[1].start

    @property
    def aspect(self) -> float:
        return (self.box[0].stop - self.box[0].start) / self.width

    @property
    def xz_aspect(self) -> float:
        z, _, x = self.voxel_size or (1, 1, 1)
        return len(self.item.truth) * z / (self.width * x)

    def draw(self, kind: str, panel: Any, stack: np.ndarray) -> None:
        """Draw the "xy" plane, the "xz" plane or the "error" of one stack."""
        style: dict[str, Any] = {"cmap": "gray", "vmin": self.greys[0], "vmax": self.greys[1]}
        plane = stack[self.depth].astype(float)
        if kind == "error":
            plane -= self.item.truth[self.depth]
            style = {"cmap": "RdBu_r", "vmin": -self.error_limit, "vmax": self.error_limit}
        shown = plane[self.box]
        if kind == "xz":
            middle = (
                self.zoom[0] + self.zoom[2] // 2
                if self.zoom
                else (self.box[0].start + self.box[0].stop) // 2
            )
            shown = stack[:, middle, self.box[1]]
        # "none" puts the pixels into a PDF as they are, without resampling the noise away.
        panel.imshow(shown, aspect="auto", interpolation="none", **style)
        panel.set_axis_off()
        if kind == "xy" and self.zoom:
            top, left, side = self.zoom
            corner = (left - self.box[1].start - 0.5, top - self.box[0].start - 0.5)
            panel.add_patch(Rectangle(corner, side, side, fill=False, color=_MARK, linewidth=0.7))
            wide = _INSET * min(1, self.aspect)
            inset = panel.inset_axes((1 - wide, 0, wide, wide / self.aspect), xticks=[], yticks=[])
            part = plane[top : top + side, left : left + side]
            inset.imshow(part, aspect="auto", interpolation="none", **style)
            inset.spines[:].set(color=_MARK, linewidth=0.7)

    def draw_scale_bar(self, panel: Any) -> None:
        """Draw a bar of a round length, of at most a third of the width."""
        pixel = self.voxel_size[2] if self.voxel_size else 1
        most = self.width * pixel / 3
        power = 10 ** math.floor(math.log10(most))
        length = max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
        if not self.voxel_size:
            text = f"{length:g} px"
        else:
            text = f"{length:g} µm" if length >= 1 else f"{1000 * length:g} nm"
        start, share = 0.05, length / pixel / self.width
        style = {"color": "white", "transform": panel.transAxes}
        outline = [withStroke(linewidth=3, foreground="black")]
        panel.plot(
            [start, start + share],
            [0.06] * 2,
            linewidth=2,
            solid_capstyle="butt",
            path_effects=outline,
            scalex=False,
            scaley=False,
            **style,
        )
        # On a dark box, since an outline would turn the letters into paths.
        box = {"facecolor": "black", "alpha": 0.55, "pad": 0.8, "linewidth": 0}
        panel.text(start, 0.11, text, fontsize="small", va="bottom", bbox=box, **style)

    def draw_error_scale(self, figure: Figure, panel: Any) -> None:
        ends = (-self.error_limit, self.error_limit)
        colours = ScalarMappable(Normalize(*ends), "RdBu_r")
        bar = figure.colorbar(colours, panel, orientation="horizontal", ticks=[ends[0], 0, ends[1]])
        bar.set_label("Error", fontsize="small")
        panel.tick_params(labelsize="small", length=2)


def _most_detailed(truth: np.ndarray, top: int, left: int) -> list[int]:
    """Return the square with the strongest edges, of those that the inset does not cover."""
    side = max(1, round(min(truth.shape) * _INSET / _ZOOM))
    edges = ndimage.uniform_filter(ndimage.gaussian_gradient_magnitude(truth, 1.5), side)
    # Corners in the upper half, clear of the inset and of the scale bar.
    centred = edges[
        side // 2 : len(truth) // 2 - side // 2, side // 2 : truth.shape[1] - (side + 1) // 2
    ]
    row, column = np.unravel_index(centred.argmax(), centred.shape) if centred.size else (0, 0)
    return [top + int(row), left + int(column), side]
