from pathlib import Path

import pytest

from voxmend.config import compose, plain
from voxmend.inference.models.building import build_restorer
from voxmend.inference.models.model_file import ModelInfo, write_model


@pytest.fixture
def model(scrambled):
    def make(method, *overrides):
        config = plain(compose([f"method={method}", "scale=smoke", *overrides]).method.restorer)
        restorer = scrambled(build_restorer(config, {}))
        write_model(path := Path(f"{method}.safetensors"), restorer, ModelInfo(method, config, {}))
        return path

    return make
