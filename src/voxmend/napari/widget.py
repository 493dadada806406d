"""The one widget: choose a layer and a method, preview, and restore."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import napari
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QFrame,
    QGroupBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

import voxmend
from voxmend import VoxmendError
from voxmend.napari.form import SettingsForm
from voxmend.napari.jobs import Choice, Previews, file_job, layer_job
from voxmend.napari.layers import LayerData, axes_of
from voxmend.napari.running import MISTAKES, Runner

MODEL_FILE = "a model file…"
_OUTPUTS = "Images (*.tif *.ome.tif *.ome.zarr *.h5 *.mrc *.png)"


class Restore(QScrollArea):
    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(widgetResizable=True, frameShape=QFrame.Shape.NoFrame, minimumWidth=320)
        self.viewer, self.previews = viewer, Previews()
        self.preview_layers: list[Image] = []
        self.images: list[Image] = []
        self.summaries = {m.name: m.summary for m in voxmend.list_methods() if not m.needs_training}
        self.layer, self.axes, self.method = QComboBox(), QLineEdit(), QComboBox()
        self.model, self.source, self.target = QLineEdit(), QLineEdit(), QLineEdit()
        self.summary = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.settings, self.runner = SettingsForm(), Runner()
        self.overwrite = QCheckBox("Overwrite")
        self.preview = self._button("Preview", self._preview, "Restore only what is in view.")
        self.restore_layer = self._button("Restore layer", self._restore_layer, "In memory.")
        self.restore_file = self._button("Restore file", self._restore_file, "Of any size.")
        self._lay_out()
        self.method.addItems([*sorted(self.summaries, key=lambda name: name != "auto"), MODEL_FILE])
        self.method.currentTextChanged.connect(self._offer_settings)
        self.model.editingFinished.connect(self._model_edited)
        self.layer.currentIndexChanged.connect(self._take_layer)
        for event in (viewer.layers.events.inserted, viewer.layers.events.removed):
            event.connect(self._list_layers)
        self._list_layers()
        self._offer_settings()

    def _lay_out(self) -> None:
        self.layer.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.axes.setToolTip("One letter each. Slices along Z are restored together, others apart.")
        self.model_row = _with_dialog(
            self.model, lambda: QFileDialog.getOpenFileName(self, filter="Models (*.safetensors)")
        )
        controls, files = QWidget(), QGroupBox("A file, without loading it")
        self.rows = rows = QFormLayout(controls)
        rows.setContentsMargins(0, 0, 0, 0)
        rows.addRow("Layer", self.layer)
        rows.addRow("Axes", self.axes)
        rows.addRow("Method", self.method)
        rows.addRow("Model", self.model_row)
        for each in (self.summary, self.settings, _row(self.preview, self.restore_layer)):
            rows.addRow(each)
        paths = QFormLayout(files)
        paths.addRow("Input", _with_dialog(self.source, lambda: QFileDialog.getOpenFileName(self)))
        unasked = QFileDialog.Option.DontConfirmOverwrite
        save = lambda: QFileDialog.getSaveFileName(self, filter=_OUTPUTS, options=unasked)  # noqa: E731
        paths.addRow("Output", _with_dialog(self.target, save))
        paths.addRow(_row(self.overwrite, self.restore_file))
        self.setWidget(QWidget())
        column = QVBoxLayout(self.widget())
        column.setSpacing(12)
        for each in (controls, self.runner, files):
            column.addWidget(each)
        column.addStretch()
        for each in (controls, files):
            self.runner.busy.connect(each.setDisabled)

    def _list_layers(self, _: Any = None) -> None:
        """Update the list of layers. Keep the choice, so that no result is restored by mistake."""
        chosen = self.images[self.layer.currentIndex()] if self.images else None
        shown = [each for each in self.viewer.layers if each not in self.preview_layers]
        self.images = [each for each in shown if isinstance(each, Image)]
        wanted = chosen if chosen in self.images else self.viewer.layers.selection.active
        self.layer.blockSignals(True)
        self.layer.clear()
        self.layer.addItems([each.name for each in self.images])
        self.layer.setCurrentIndex(self.images.index(wanted) if wanted in self.images else 0)
        self.layer.blockSignals(False)
        for each in self.images:
            each.events.name.connect(self._list_layers)
        if chosen not in self.images:
            self._take_layer()

    def _take_layer(self, _: int = 0) -> None:
        layer = self.images[self.layer.currentIndex()] if self.images else None
        self.axes.setText(axes_of(layer) if layer else "")
        if layer and layer.source.path:
            self.source.setText(layer.source.path)

    def _model_edited(self) -> None:
        if self.model.text() != self.offered:
            self._offer_settings()

    def _offer_settings(self, _: str = "") -> None:
        name, self.offered = self.method.currentText(), self.model.text()
        for each in (self.model_row, self.rows.labelForField(self.model_row)):
            each.setVisible(name == MODEL_FILE)
        self.summary.setText(self.summaries.get(name, "One that `voxmend train` wrote."))
        self.settings.offer([])
        self.runner.say("")
        if name != MODEL_FILE or self.model.text():
            self._trying(lambda: self.settings.offer(voxmend.list_settings(self._chosen().method)))

    def _chosen(self) -> Choice:
        if (name := self.method.currentText()) != MODEL_FILE:
            return Choice(name, self.settings.changed())
        if not self.model.text().strip():
            raise VoxmendError("Choose a model file.")
        path = Path(self.model.text().strip()).expanduser()
        return Choice(
            path, self.settings.changed(), path.stat().st_mtime_ns if path.exists() else 0
        )

    def _image(self) -> tuple[Image, str]:
        if not self.images:
            raise VoxmendError("Open an image first, or one under File > Open Sample > voxmend.")
        layer = self.images[self.layer.currentIndex()]
        return layer, self.axes.text().strip() or axes_of(layer)

    def _preview(self) -> None:
        job = self.previews.job(self.viewer, *self._image(), self._chosen())
        self.runner.start(job, partial(self._add, is_preview=True))

    def _restore_layer(self) -> None:
        layer, axes = self._image()
        job = layer_job(layer, axes, self._chosen())
        self.runner.start(job, partial(self._add, sources=[layer]))

    def _restore_file(self) -> None:
        source, target = self.source.text().strip(), self.target.text().strip()
        job = file_job(source, target, self.overwrite.isChecked(), self._chosen())
        opened = [each for each in self.images if each.source.path == source]
        self.runner.start(job, partial(self._add, sources=opened))

    def _button(self, text: str, action: Callable[[], None], tip: str) -> QPushButton:
        button = QPushButton(text, toolTip=tip)
        button.clicked.connect(lambda: self._trying(action))
        return button

    def _trying(self, action: Callable[[], None]) -> None:
        try:
            action()
        except MISTAKES as error:
            self.runner.say(str(error), is_mistake=True)

    def _add(
        self, found: list[LayerData], sources: Sequence[Image] = (), is_preview: bool = False
    ) -> None:
        """Add result layers to the viewer, and remove the last preview.

        If the last preview showed its "removed" layer, a new preview shows its own too.
        """
        layers = [Image(data, **options) for data, options, _ in found]
        if is_preview and self.preview_layers:
            layers[-1].visible = self.preview_layers[-1].visible
        for old in self.preview_layers:
            if old in self.viewer.layers:
                self.viewer.layers.remove(old)
        self.preview_layers = layers * is_preview
        for layer in layers:
            self.viewer.add_layer(layer)
        if layers:
            self.viewer.layers.selection.active = layers[0]
        for each in sources:
            if each.blending == "additive":  # Its stripes would be added to the displayed result.
                each.visible = False


def _row(*widgets: QWidget) -> QWidget:
    layout = QHBoxLayout(row := QWidget())
    layout.setContentsMargins(0, 0, 0, 0)
    for each in widgets:
        layout.addWidget(each)
    return row


def _with_dialog(field: QLineEdit, ask: Callable[[], tuple[str, str]]) -> QWidget:
    def browse() -> None:
        if path := ask()[0]:
            field.setText(path)
            field.editingFinished.emit()

    (button := QPushButton("…", toolTip="Browse")).clicked.connect(browse)
    return _row(field, button)
