"""Templates and embedded pictures for the self-contained HTML pages."""

import base64
import io
from typing import Any

import jinja2
import numpy as np
from PIL import Image


def rendered(package: str, **values: Any) -> str:
    """Render a package's `page.html.jinja`, with every value escaped."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(package, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html.jinja").render(values)


def picture_address(pixels: np.ndarray) -> str:
    Image.fromarray(pixels).save(encoded := io.BytesIO(), format="PNG", compress_level=3)
    return address(encoded.getvalue())


def address(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
