"""The items of an experiment's datasets."""

import logging
from collections.abc import Sequence

from voxmend.benchmark.experiment import Experiment
from voxmend.config import build, compose, plain
from voxmend.data import Splits
from voxmend.data.download import MissingDatasetError
from voxmend.data.items import Item, make_items
from voxmend.data.shrinking import shrunk
from voxmend.data.specimen import digest, having
from voxmend.errors import VoxmendError
from voxmend.runs import fingerprint

log = logging.getLogger(__name__)

_FIRST_DAMAGE_SEED = {"test": 0, "validation": 10**6}


def fall_back_where_data_is_missing(experiment: Experiment, shared: Sequence[str]) -> None:
    for column, dataset in experiment.datasets.items():
        if dataset.fallback:
            try:
                build(plain(compose([*experiment.dataset_overrides(column), *shared]).data))
            except MissingDatasetError as error:
                log.warning("Using %s instead. %s", dataset.fallback, error)
                dataset.data = dataset.fallback


def items_of(experiment: Experiment, shared: Sequence[str], column: str, use: str) -> list[Item]:
    """Return a dataset's items of the "test" or the "validation" split."""
    dataset = experiment.datasets[column]
    config = compose([*experiment.dataset_overrides(column), *shared])
    splits: Splits = build(plain(config.data))
    specimens = getattr(splits if dataset.enlarge else shrunk(splits, dataset.shrink), use)
    if not having(specimens, "clean"):
        raise VoxmendError(f"The dataset {column} has no clean {use} images to score against.")
    if dataset.degradation is None and not having(specimens, "clean", "noisy"):
        raise VoxmendError(
            f"The dataset {column} has no pairs and names no damage. Give it a degradation."
        )
    return make_items(
        specimens,
        build(plain(config.degradation)),
        dataset.item_shape,
        dataset.most_items(use),
        _FIRST_DAMAGE_SEED[use],
        dataset.shrink if dataset.enlarge else 1,
        dataset.screen,
    )


def content_of(items: Sequence[Item]) -> str:
    """Return a digest of all that the items hold."""
    described = [
        (item.name, item.scale.low, item.scale.high, item.sigma, digest([item.damaged, item.truth]))
        for item in items
    ]
    return fingerprint({"items": described})
