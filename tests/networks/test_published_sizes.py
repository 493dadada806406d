from itertools import pairwise

import pytest
import torch

from voxmend.config import build, compose, options, plain
from voxmend.inference.models.building import build_restorer
from voxmend.training.assembly import build_recipe


def size(network):
    return sum(weight.numel() for weight in network.parameters())


def paper(name, *overrides):
    return plain(compose([f"method={name}", "scale=paper", *overrides]).method)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("usrl", 6_475_633),
        ("snrcnn", 52_673),
        ("snrwdnn", 300_100),
        ("cbdnet", 4_361_794),
        ("dadn", 4_361_794),
        ("didn", 164_563_842),
        ("ridnet", 1_497_041),
        ("dip", 2_217_573),
        ("zs_n2n", 21_313),
        ("b2u", 1_099_585),
        ("cyclegan", 11_365_633),
    ],
)
def test_restorers(name, parameters):
    with torch.device("meta"):
        assert size(build_restorer(paper(name)["restorer"], {})) == parameters


def convolutions(side, *channels):
    """The weights and biases of convolutions from each number of channels to the next."""
    return sum((side**2 * before + 1) * after for before, after in pairwise(channels))


def restorer_size(name):
    with torch.device("meta"):
        return size(build_restorer(paper(name)["restorer"], {}))


def test_care_has_the_layers_of_csbdeep():
    down = convolutions(5, 1, 32, 32, 64, 64, 128, 64)
    up = convolutions(5, 64 + 64, 64, 32) + convolutions(5, 32 + 32, 32, 32)
    assert restorer_size("care") == down + up + convolutions(1, 32, 1)


def test_noise2noise_has_its_authors_layers():
    down = convolutions(3, 1, *[48] * 7)
    up = convolutions(3, 48 + 48, 96, 96) + 3 * convolutions(3, 96 + 48, 96, 96)
    assert restorer_size("noise2noise") == down + up + convolutions(3, 96 + 1, 64, 32, 1)


def test_n2v2_has_no_weights_for_a_top_skip():
    down = convolutions(3, 1, 32, 32, 64, 64, 128, 64)
    up = convolutions(3, 64 + 64, 64, 32, 32, 32)
    norms = 2 * (5 * 32 + 4 * 64 + 128)
    assert restorer_size("n2v2") == down + up + norms + convolutions(1, 32, 1)


def test_nafnet_is_the_released_model_with_one_channel_for_three():
    in_colour, in_grey = (convolutions(3, channels, 32, channels) for channels in (3, 1))
    assert restorer_size("nafnet") == 29_159_715 - in_colour + in_grey


def test_the_unpaired_methods_helpers():
    with torch.device("meta"):
        cyclegan, adn, c2n = (build_recipe(paper(name))[0] for name in ("cyclegan", "adn", "c2n"))
    assert (size(cyclegan.clean_critic), size(adn.clean_critic)) == (2_762_689, 660_929)
    assert (size(c2n.noise_maker), size(c2n)) == (2_152_786, 6_958_940)
    # The authors' clean decoder also holds mergers, which it never uses.
    assert size(adn) - 2 * 660_929 + size(adn.noisy_decoder.mergers) == 27_980_418


def test_dadns_helpers_add_up_to_the_papers_count():
    recipe = paper("dadn")["recipe"]
    splitter, discriminator = (size(build(recipe[key])) for key in ("splitter", "discriminator"))
    assert (splitter, discriminator) == (1_441_472, 444_360)
    assert 2 * splitter + 3 * discriminator == 4_216_024


def test_the_encoder_is_resnet50_up_to_its_second_stage():
    encoder = build_restorer(paper("helpers/encoder")["restorer"], {})
    stem, first_stage, second_stage = 64 * 7 * 7 + 128, 215_808, 1_219_584
    assert size(encoder.layers) == stem + first_stage + second_stage


def test_the_sizes_that_tables_quote_are_those_of_the_paper_scale():
    # The published 3D U-Net doubles its channels before each pooling, and ours after.
    names = [
        name
        for name, path in options("method").items()
        if "paper_parameters" in path.read_text("utf-8")
    ]
    quoted = [paper(name) for name in names if name != "unet3d"]
    with torch.device("meta"):
        built = [size(build_restorer(each["restorer"], {})) for each in quoted]
    assert len(quoted) >= 18
    assert [each["paper_parameters"] for each in quoted] == built
