"""The steps of an experiment: a cell's config, a dataset's items, and the scores of both."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from lightning import seed_everything
from omegaconf import DictConfig

from voxmend.benchmark.experiment import Experiment
from voxmend.benchmark.scoring import Scores, score
from voxmend.config import build, compose, plain
from voxmend.data import Splits
from voxmend.data.download import MissingDatasetError
from voxmend.data.items import Item, make_items
from voxmend.data.specimen import digest, having
from voxmend.errors import VoxmendError
from voxmend.inference.building import build_restorer
from voxmend.inference.model_file import load_weights
from voxmend.training import train
from voxmend.training.run_folder import fingerprint

log = logging.getLogger(__name__)

_FIRST_DAMAGE_SEED = {"test": 0, "validation": 10**6}


@dataclass(frozen=True)
class Bench:
    """An experiment at work in its folder. `shared` are overrides for every cell."""

    experiment: Experiment
    shared: Sequence[str]
    device: str
    folder: Path

    def config(self, row: str, column: str, seed: int, tuned: Sequence[str] = ()) -> DictConfig:
        return compose([*self.experiment.cell_overrides(row, column, seed), *tuned, *self.shared])

    def fall_back_where_data_is_missing(self) -> None:
        for column, dataset in self.experiment.datasets.items():
            if dataset.fallback:
                try:
                    self._splits(column)
                except MissingDatasetError as error:
                    log.warning("Using %s instead. %s", dataset.fallback, error)
                    dataset.data = dataset.fallback

    def items(self, column: str, use: str) -> list[Item]:
        """Those of the "test" or the "validation" split."""
        dataset, specimens = self.experiment.datasets[column], getattr(self._splits(column), use)
        if not having(specimens, "clean"):
            raise VoxmendError(f"The dataset {column} has no clean {use} images to score against.")
        if dataset.degradation is None and not having(specimens, "clean", "noisy"):
            raise VoxmendError(
                f"The dataset {column} has no pairs and names no damage. Give it a degradation."
            )
        degradation = build(plain(self._dataset_config(column).degradation))
        return make_items(
            specimens, degradation, dataset.item_shape, dataset.items, _FIRST_DAMAGE_SEED[use]
        )

    def scores(self, cell: DictConfig, items: Sequence[Item]) -> Scores:
        """Models and scores are stored under a hash of all that decides them, so none is stale."""
        model = train(cell, self.folder / "models") if "recipe" in cell.method else None
        identity = {
            "restorer": plain(cell.method.restorer),
            "model": model and hashlib.sha256(model.read_bytes()).hexdigest(),
            "seed": cell.seed,
            "items": [
                (item.name, item.scale.low, item.scale.high, digest([item.damaged, item.truth]))
                for item in items
            ],
            "metrics": self.experiment.metrics,
            "device": self.device,
        }
        path = self.folder / "scores" / f"{cell.method.name}-{fingerprint(identity)}.npz"
        if not path.exists():
            seed_everything(cell.seed, verbose=False)
            restorer = build_restorer(plain(cell.method.restorer), {})
            if model:
                load_weights(restorer, model)
            score(restorer, items, self.experiment.metrics, self.device).save(path)
        return Scores.load(path)

    def _dataset_config(self, column: str) -> DictConfig:
        return compose([*self.experiment.dataset_overrides(column), *self.shared])

    def _splits(self, column: str) -> Splits:
        return build(plain(self._dataset_config(column).data))
