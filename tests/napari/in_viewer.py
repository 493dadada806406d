"""Tests that need a screen. `test_plugin.py` runs them on a virtual one."""

import threading
import time
from pathlib import Path

import napari
import npe2
import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

import voxmend
from voxmend.inference.steps import ReadyStep
from voxmend.napari.widget import MODEL_FILE

MANIFEST = npe2.PluginManifest.from_file(Path(voxmend.__file__).parent / "napari/napari.yaml")
MODELS = Path(__file__).parents[1] / "promises/0.1.0/models"


@pytest.fixture(scope="module")
def window():
    viewer = napari.Viewer()
    if "voxmend" not in (plugins := npe2.PluginManager.instance()):  # Run from a bare checkout.
        plugins.register(MANIFEST)
    yield viewer
    viewer.close()


@pytest.fixture
def viewer(window):
    yield window
    window.layers.clear()


@pytest.fixture
def widget(viewer):
    dock, widget = viewer.window.add_plugin_dock_widget("voxmend", "Restore")
    yield widget
    viewer.window.remove_dock_widget(dock)


@pytest.fixture
def layer(viewer, tissue):
    stripes = np.random.default_rng(0).normal(0, 2000, tissue.shape[2])
    values = (200.0 * tissue + stripes).clip(0, 65535).astype(np.uint16)
    voxmend.write_volume(
        "in.tif", voxmend.Volume(values, "ZYX", {"Z": 3, "Y": 0.5, "X": 0.5}, "µm")
    )
    return viewer.open("in.tif", plugin="voxmend")[0]


def wait_until(is_so):
    deadline = time.monotonic() + 200
    while QApplication.processEvents() or not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def press(widget, button):
    button.click()
    wait_until(lambda: not widget.runner.is_busy)
    return widget.runner.status.text()


def test_every_command_of_the_manifest_exists():
    MANIFEST.validate_imports()


def test_the_default_restores_a_layer_as_the_library_does(viewer, widget, layer):
    layer.contrast_limits, layer.blending = (5000, 45000), "additive"
    assert widget.method.currentText() == "auto"
    status = press(widget, widget.restore_layer)
    assert "stripes" in status
    _, restored, removed = viewer.layers
    values = np.asarray(layer.data)
    assert np.array_equal(restored.data, voxmend.restore(values))
    assert np.array_equal(removed.data, values.astype(float) - restored.data)
    assert np.std(removed.data) > 1000
    for each in (removed, restored):
        assert list(each.scale) == [3, 0.5, 0.5]
        assert each.units == layer.units
    assert restored.contrast_limits == [5000, 45000]
    assert removed.contrast_limits == [-20000, 20000]
    assert widget.layer.currentText() == layer.name
    assert [each.visible for each in viewer.layers] == [False, True, False]
    assert viewer.screenshot(flash=False)[..., 0].std() > 10


def test_a_preview_is_the_visible_part_of_the_whole_result(viewer, widget, layer):
    widget.method.setCurrentText(MODEL_FILE)
    widget.model.setText(str(MODELS / "dncnn.safetensors"))
    whole = voxmend.restore(layer.data, weights=widget.model.text())
    layer.translate, layer.rotate = (30, 100, -40), 90
    viewer.reset_view()
    viewer.scene.camera.zoom *= 3
    for z in (2, 9):
        viewer.dims.set_current_step(0, z)
        viewer.screenshot(flash=False)  # Draws, which tells the layer what is in view.
        assert press(widget, widget.preview) == "Done."
        assert len(viewer.layers) == 3
        preview = viewer.layers["preview restored"]
        corner = np.rint(layer.world_to_data(preview.data_to_world((0, 0, 0)))).astype(int)
        assert corner[0] == z
        assert 20 < preview.data.shape[1] < 60
        region = tuple(map(slice, corner, corner + preview.data.shape))
        assert np.abs(preview.data.astype(int) - whole[region]).max() <= 1


def test_a_new_method_gets_its_settings_from_its_signature(viewer, own_configs, monkeypatch):
    own_configs(
        "brighter.py",
        "import typing, voxmend\n"
        "class Brighter(voxmend.Restorer):\n"
        "    '''Adds.\n\n    Args:\n        by: How much.\n    '''\n"
        "    def __init__(self, by=0.0, twice=False, way: typing.Literal['up', 'down'] = 'up'):\n"
        "        super().__init__(voxmend.Context())\n"
        "        self.change = by * (1 + twice) * (1 if way == 'up' else -1)\n"
        "    def forward(self, damaged): return damaged + self.change\n",
    )
    folder = own_configs(
        "method/brighter.yaml", "name: brighter\nrestorer: {_target_: brighter.Brighter}"
    )
    monkeypatch.setenv("VOXMEND_CONFIGS", str(folder))
    values = np.random.default_rng(0).integers(100, 200, (30, 30, 3), dtype=np.uint8)
    viewer.add_image(values, rgb=True)
    dock, widget = viewer.window.add_plugin_dock_widget("voxmend", "Restore")
    widget.method.setCurrentText("brighter")
    by, twice, way = widget.settings.fields.values()
    assert by.toolTip() == "How much."
    by.setText("1e-1")
    twice.setChecked(True)
    way.setCurrentText("down")
    assert press(widget, widget.restore_layer) == "Done."
    assert np.array_equal(viewer.layers[1].data, values - 51)
    viewer.window.remove_dock_widget(dock)


def test_a_file_is_restored_and_opened(viewer, widget, layer):
    widget.method.setCurrentText("gaussian_blur")
    widget.target.setText("out.ome.zarr")
    assert Path(widget.source.text()).name == "in.tif"
    assert press(widget, widget.restore_file) == "Done."
    _, restored, removed = viewer.layers
    assert np.array_equal(restored.data, voxmend.restore(layer.data, "gaussian_blur"))
    assert np.array_equal(removed.data + restored.data, layer.data)
    assert list(restored.scale) == [3, 0.5, 0.5]
    assert "exists" in press(widget, widget.restore_file)


def test_work_shows_progress_and_can_be_cancelled(viewer, widget, layer, monkeypatch):
    go_on, finish, calls = threading.Event(), ReadyStep.finish, []

    def slowly(*arguments):
        assert threading.current_thread() is not threading.main_thread()
        calls.append(1)
        if len(calls) > 1:
            go_on.wait()
        return finish(*arguments)

    monkeypatch.setattr(ReadyStep, "finish", slowly)
    widget.method.setCurrentText("gaussian_blur")
    widget.target.setText("out.tif")
    voxmend.write_volume("film.tif", voxmend.Volume(np.asarray(layer.data[:4]), "TYX"))
    widget.source.setText("film.tif")
    widget.restore_file.click()
    wait_until(lambda: widget.runner.bar.value() == 250)
    assert not widget.preview.isEnabled()
    widget.runner.cancel.click()
    go_on.set()
    wait_until(widget.preview.isEnabled)
    assert widget.runner.status.text() == "Cancelled."
    assert sorted(path.name for path in Path().iterdir()) == ["film.tif", "in.tif"]
    assert len(viewer.layers) == 1


def test_a_mistake_is_one_message(viewer, widget, tissue):
    assert press(widget, widget.preview).startswith("Open an image")
    viewer.add_image(tissue)
    widget.method.setCurrentText("fft_ring_v1")
    for typed, said in ("sideways", "angle"), ("[1", "bracket"):
        widget.settings.fields["angle"].setText(typed)
        assert said in press(widget, widget.preview)
    widget.method.setCurrentText(MODEL_FILE)
    assert press(widget, widget.preview) == "Choose a model file."
    widget.model.setText("<b>none</b>")
    assert "no model file at <b>none</b>" in press(widget, widget.restore_layer)
    assert press(widget, widget.restore_file) == "Choose an input and an output."
    viewer.dims.ndisplay = 3
    assert "2D view" in press(widget, widget.preview)
    viewer.dims.ndisplay = 2
    assert len(viewer.layers) == 1


def test_the_samples_open(viewer, monkeypatch):
    monkeypatch.setattr("voxmend.napari.samples._SHAPE", (4, 64, 64))
    for sample in MANIFEST.contributions.sample_data:
        (layer,) = viewer.open_sample("voxmend", sample.key)
        assert layer.data.shape == (4, 64, 64)
        assert layer.data.std() > 5
