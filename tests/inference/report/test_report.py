import base64
import html
import io
import logging
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter

import voxmend as library
from voxmend import Volume, open_volume, write_volume
from voxmend.inference.account import RestoredImage
from voxmend.inference.plan import ChannelPlan, Measurement, Plan, Step
from voxmend.inference.report.pairs import StackPair
from voxmend.inference.report.sections import ImageRow, sections_of
from voxmend.inference.report.suspects import search
from voxmend.inference.report.wording import methods_text
from voxmend.intensity.ranges import IntensityRange
from voxmend.io.arrays import LazyArray, extent

BLUR = ["--method", "gaussian_blur"]
MARKUP = "<img src=x onerror=document.title=1>&amp;{{7}}"


def text_of(page="page.html"):
    body = re.sub(r"<(script|style)>.*?</\1>", "", Path(page).read_text("utf-8"), flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", "", body))


def pictures(kind):
    found = re.findall(rf'class="{kind}" src="[^,]*,([^"]*)"', Path("page.html").read_text("utf-8"))
    return [np.asarray(Image.open(io.BytesIO(base64.b64decode(each)))) for each in found]


def pair_of(before, after):
    return StackPair.all_of(RestoredImage("", None, lambda: (Volume(before), Volume(after))), 1)[0]


def test_the_pictures_are_the_files_own_pixels(voxmend, tissue):
    write_volume("in.tif", Volume(tissue[:, :80]))
    voxmend("restore", "in.tif", "out.ome.zarr", *BLUR, "sigma=2", "--report", "page.html")
    before, after = (
        open_volume(each).array[...].astype(float) for each in ("in.tif", "out.ome.zarr")
    )
    slices = [int(z) for z in re.findall(r"slice (\d+)\n", text_of())[:5]]
    black, white = np.percentile(before[slices], (0.2, 99.8))
    for kind, stack in ("before", before), ("after", after):
        for shown, true in zip(pictures(kind), [*stack[slices], stack[:, 40]], strict=True):
            assert np.abs(shown - np.interp(true, (black, white), (0, 255))).max() <= 0.51
    removed = (before - after)[slices[0]]
    assert np.corrcoef(pictures("removed")[0].ravel(), removed.ravel())[0, 1] > 0.99
    assert "gaussian_blur for removing noise, with sigma=2." in text_of()


@pytest.mark.needs("chromium")
def test_the_slider_works_in_a_browser_and_names_stay_text(voxmend, tissue):
    playwright = pytest.importorskip("playwright.sync_api")
    stack = np.tile(tissue[:4], (1, 1, 9))[:, None].repeat(2, 1)
    write_volume(name := f"{MARKUP}.h5", Volume(stack, "ZCYX", channel_names=(MARKUP, "</script>")))
    voxmend("restore", name, "out.tif", *BLUR, "--report", "page.html")
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page, noticed = browser.new_page(viewport={"width": 1200, "height": 800}), []
        page.on("pageerror", lambda error: noticed.append(error))
        page.on("request", lambda request: noticed.append(request.url))
        page.set_content(Path("page.html").read_text("utf-8"))  # A snap could not read the file.
        assert page.title() == f"{name}, restored"
        assert page.locator("h2").first.inner_text() == f"channel 0 ({MARKUP})"
        view = page.locator(".view:visible").first
        frame, other = view.locator(".frame").all()

        def assert_shows(index, cut):
            shot = Image.open(io.BytesIO(frame.screenshot())).convert("L")
            left = round(frame.evaluate("frame => frame.scrollLeft"))
            seen = np.asarray(shot)[:, : shot.width - 2]
            rows = slice(2, len(pictures("before")[index]) - 2)
            sides = ("before", slice(2, max(2, cut - 2))), ("after", slice(cut + 2, seen.shape[1]))
            for kind, columns in sides:
                true = pictures(kind)[index][:, left:]
                # The frame may begin between two rows of the screen.
                assert any(
                    np.array_equal(seen[row:][rows, columns], true[rows, columns]) for row in (0, 1)
                )

        box = frame.bounding_box()
        assert_shows(2, round(box["width"] / 2))
        view.locator("input").press("Home")
        assert_shows(2, 0)
        page.mouse.move(box["x"] + 100, box["y"] + 40)
        page.mouse.down()
        page.mouse.move(box["x"] + 400, box["y"] + 40)
        page.mouse.up()
        assert_shows(2, 400)
        other.evaluate("frame => frame.scrollTo(30, 0)")
        page.wait_for_function("() => document.querySelectorAll('.frame')[4].scrollLeft == 30")
        page.get_by_role("button", name="slice 0").first.click()
        assert_shows(0, 400)
        assert not noticed


@pytest.mark.parametrize("angle", [0, 90, -25, None])
def test_it_points_to_a_lost_cell_among_stronger_stripes_or_noise(angle):
    random, (_, y, x) = np.random.default_rng(0), np.indices((3, 300, 400))
    after = 100 + 60 * gaussian_filter(random.normal(size=y.shape), (0, 3, 3))
    damage = random.normal(0, 15, y.shape)
    if angle is not None:
        across = x * np.cos(np.radians(angle)) - y * np.sin(np.radians(angle))
        damage = damage / 3 + 30 * np.sin(across / 2) + 20 * np.sin(across / 7)
    innocent = search(pair_of(after + damage, after), 2**20)
    damage[1] += 20 * (np.hypot(y[1] - 210, x[1] - 90) < 8)
    found = search(pair_of(after + damage, after), 2**20)
    z, *place = found.suspects[0].place
    assert z == 1
    assert np.abs(np.subtract(place, (210, 90))).max() <= 24
    assert found.concern > 1.5 * innocent.concern
    assert found.angle is None if angle is None else abs((found.angle - angle + 90) % 180 - 90) < 1


@pytest.mark.slow
def test_it_reads_little_of_a_huge_stack():
    class Huge(LazyArray):
        def read(self, region):
            sizes.append(np.prod(extent(region)))
            return np.random.default_rng(len(sizes)).integers(0, 256, extent(region), np.uint8)

    sizes, volume = [], Volume(Huge((50_000, 40_000, 40_000), np.uint8))
    (section,) = sections_of(
        [ImageRow(RestoredImage("", plan_of("identity", []), lambda: (volume, volume)), [])]
    )
    assert section.is_cropped
    assert max(sizes) < 2**21
    assert sum(sizes) < 2**26


def test_a_batch_is_one_page_with_its_warnings_and_failures(voxmend, tissue):
    for z in (0, 1, 3, 4):
        write_volume(f"in/stack/s{z}.tif", Volume(tissue[z, :40, :40]))
    write_volume("in/liver.png", Volume(tissue[5, :50, :50]))
    Path("in/broken.tif").write_bytes(b"II*\0 no more")
    words = ["restore", "in", "out", *BLUR, "--report", "out/page.html"]
    said = voxmend(*words, fails="broken.tif").err
    warnings = re.findall(r"^Warning: .*", said, re.MULTILINE)
    assert warnings
    for each in (
        *warnings,
        "broken.tif",
        "2 images",
        "stack/s0.tif and 3 more slices",
        "liver.png",
    ):
        assert each in text_of("out/page.html")
    Path("in/broken.tif").unlink()
    voxmend(*words)
    assert "broken.tif" not in text_of("out/page.html")
    assert "Finished by an earlier run" in text_of("out/page.html")
    voxmend(*words[:2], "elsewhere", *words[3:], fails="page.html exists")


@pytest.mark.parametrize(
    "values",
    [
        np.zeros((1, 1), np.uint8),
        np.full((5, 20, 20), np.nan),
        np.where(np.eye(40) > 0, np.inf, np.arange(40) * 1e30).astype(np.float32),
        np.arange(120, dtype=np.int64).reshape(1, 120) * -(2**40),
    ],
    ids=["one pixel", "all NaN", "infinite", "one row"],
)
def test_odd_images_get_a_page(values):
    np.save("in.npy", values)
    library.restore_file("in.npy", "out.h5", "gaussian_blur", report="page.html")
    assert pictures("before")[0].shape == values.shape[-2:]
    assert not re.search(r"\b(nan|inf)\b", text_of())
    assert logging.getLogger("voxmend").handlers == []


@pytest.mark.parametrize(
    ("page", "message"),
    [
        ("in/s0.tif", "must be a file in .html"),
        ("in/page.html", "would change the input"),
        ("out.zarr/page.html", "would lie inside"),
        ("there.html/page.html", "cannot be written into"),
        ("there.html", "exists"),
    ],
)
def test_a_bad_page_is_refused_before_the_work(voxmend, stack, page, message):
    write_volume("in/s0.tif", Volume(stack[0]))
    Path("there.html").write_text("kept")
    voxmend("restore", "in", "out.zarr", *BLUR, "--report", page, fails=message)
    assert sorted(path.name for path in Path().iterdir()) == ["in", "there.html"]


def plan_of(method, *channels, settings=None):
    """Each channel is a list of methods, and a digest may follow a method's name."""
    measured = (Measurement(0, IntensityRange(0, 1), {}),)

    def step(name, digest=None):
        return Step(name, {}, digest, {}, measured, "", False, (1, 1, 1))

    planned = [
        ChannelPlan({"C": index}, steps=[step(*each.split()) for each in names])
        for index, names in enumerate(channels)
    ]
    return Plan(
        method, settings or {}, {}, "CYX", (len(planned), 1, 1), "uint8", planned, version="1.2"
    )


def test_the_methods_sentence_cites_what_ran():
    settings = {"pipeline": {"mask": False}}
    plan = plan_of("vsnr,dadn", ["vsnr", "dadn " + "ab" * 32], settings=settings)
    sentence, references = methods_text([plan])
    assert sentence == (
        "Images were restored with voxmend 1.2, using its method vsnr (Fehrenbach et al. 2012) for "
        "removing stripes followed by dadn (Deng et al. 2024) for removing noise, with "
        "pipeline.mask=false. The SHA-256 of the dadn model begins abababababab."
    )
    assert [each.split()[0] for each in references] == ["The", "Fehrenbach", "Deng"]
    assert "nothing to remove" in methods_text([plan_of("auto", [])]).sentence
    for plans in (
        [plan_of("auto", [], ["notch"])],
        [plan_of("auto", []), plan_of("auto", ["notch"])],
    ):
        assert "stripes to those images that" in methods_text(plans).sentence


def test_it_says_what_the_method_found(stack):
    class Measuring(library.Restorer):
        def for_stack(self, sample):
            self.findings = f"{len(sample(count=2))} slices with <specks>"
            return self

        def forward(self, damaged):
            return damaged

    write_volume("in.tif", Volume(stack))
    library.restore_file("in.tif", "out.tif", Measuring(library.Context()), report="page.html")
    assert "Found: 2 slices with <specks>." in text_of()
    assert "Nothing was changed" in text_of()


@pytest.mark.skipif(os.name != "posix", reason="Windows has access lists.")
def test_the_page_and_the_plan_of_a_private_input_are_private(voxmend, stack):
    write_volume("in.tif", Volume(stack))
    Path("in.tif").chmod(0o600)
    voxmend("restore", "in.tif", "out.tif", *BLUR, "--report", "a.html", "--save-plan", "a.json")
    assert [Path(name).stat().st_mode & 0o77 for name in ("a.html", "a.json")] == [0, 0]
