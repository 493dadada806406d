"""The steps of an experiment: a cell's config, a dataset's items, and the scores of both."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import torch
from lightning import seed_everything
from omegaconf import DictConfig

from voxmend.analysis import Analysis
from voxmend.benchmark.experiment import Experiment
from voxmend.benchmark.scoring import exposed_like_truth, restored, score, score_truth
from voxmend.config import build, compose, plain, shipped_weights
from voxmend.data import Splits
from voxmend.data.download import MissingDatasetError
from voxmend.data.items import Item, make_items
from voxmend.data.shrinking import shrunk
from voxmend.data.specimen import digest, having
from voxmend.errors import VoxmendError
from voxmend.inference.models.building import build_restorer
from voxmend.inference.models.model_file import load_weights
from voxmend.inference.stacks import StackRestorer
from voxmend.inference.workers import choose_device
from voxmend.reports.scores import Scores
from voxmend.reports.table import REFERENCE_ROW
from voxmend.runs import Work, code_behind, file_digest, fingerprint, kept
from voxmend.runs.trainings import training_code
from voxmend.training import train

log = logging.getLogger(__name__)

_FIRST_DAMAGE_SEED = {"test": 0, "validation": 10**6}


@dataclass(frozen=True)
class Bench:
    """An experiment at work in its folder. `shared` are overrides for every cell."""

    experiment: Experiment
    shared: Sequence[str]
    device: str
    folder: Path
    _items: dict[tuple[str, str], list[Item]] = field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process makes its own items, since these may hold open files."""
        return Bench, (self.experiment, self.shared, self.device, self.folder)

    @property
    def place(self) -> torch.device:
        """Resolved by the process that does the work, since a login node has no GPU."""
        return choose_device(self.device)

    def config(self, row: str, column: str, seed: int, tuned: Sequence[str] = ()) -> DictConfig:
        return compose([*self.experiment.cell_overrides(row, column, seed), *tuned, *self.shared])

    def method(self, row: str, column: str) -> DictConfig:
        """As far as neither tuning nor the seed changes it."""
        return self.config(row, column, self.experiment.seeds[0]).method

    def fall_back_where_data_is_missing(self) -> None:
        for column, dataset in self.experiment.datasets.items():
            if dataset.fallback:
                try:
                    self._splits(column)
                except MissingDatasetError as error:
                    log.warning("Using %s instead. %s", dataset.fallback, error)
                    dataset.data = dataset.fallback

    def items(self, column: str, use: str = "test") -> list[Item]:
        """Those of the "test" or the "validation" split."""
        if (column, use) not in self._items:
            self._items[column, use] = self._make_items(column, use)
        return self._items[column, use]

    def analyses(self, column: str) -> dict[str, Analysis]:
        """Those that the dataset has the truth for, not yet prepared."""
        built = {name: build(node) for name, node in self.experiment.analyses.items() if node}
        return {
            name: each for name, each in built.items() if any(map(each.suits, self.items(column)))
        }

    def scores(
        self, row: str, column: str, seed: int, tuned: Sequence[str] = (), use: str = "test"
    ) -> tuple[Scores, Path | None]:
        """A cell's scores and its model. Both are kept, and made again only if the work differs."""
        items, settings = self.items(column, use), self.experiment.methods[row].settings
        cell = self.config(row, column, seed, tuned)
        model = shipped_weights(cell.method)
        if model is None and "recipe" in cell.method:
            model = self._train(cell)
        analyses, judges = self._prepared_analyses(column) if use == "test" else ([], {})
        identity = {
            "restorer": plain(cell.method.restorer),
            "model": model and file_digest(model),
            "seed": cell.seed,
            "settings": settings,
            "analyses": judges,
            "fit_exposure": (fit_exposure := self.experiment.datasets[column].fit_exposure),
        }

        def make(path: Path) -> None:
            seed_everything(cell.seed, verbose=False)
            process = self._process(cell, model, settings)

            @cache
            def validation() -> list:
                pairs = [(restored(process, i), i) for i in self.items(column, "validation")]
                return [(exposed_like_truth(*p), p[1]) for p in pairs] if fit_exposure else pairs

            for analysis in analyses:
                analysis.calibrate(validation)
            metrics = self.experiment.metrics
            score(process, items, metrics, analyses, fit_exposure, use == "test").save(path)

        return self._kept_scores(cell.method.name, identity, items, make), model

    def reference_scores(self, column: str) -> Scores:
        """What the analyses make of the clean images themselves."""
        items, (analyses, judges) = self.items(column), self._prepared_analyses(column)

        def make(path: Path) -> None:
            for analysis in analyses:
                analysis.calibrate(lambda: [(i.truth, i) for i in self.items(column, "validation")])
            score_truth(items, analyses).save(path)

        return self._kept_scores(REFERENCE_ROW, {"analyses": judges}, items, make)

    def code(self) -> dict[str, str]:
        """Return the digests of the code behind all rows and scores."""
        experiment, code = self.experiment, code_behind(self._scoring(self.experiment.analyses))
        for row, column in experiment.pairs():
            cell = plain(self.config(row, column, experiment.seeds[0]))
            with suppress(VoxmendError):  # Then it fails in its own cell, and stops no other.
                code |= training_code(cell)
        return code

    def _scoring(self, *nodes: Any) -> list[Any]:
        return [{"_target_": f"{score.__module__}.score"}, self.experiment.metrics, *nodes]

    def _kept_scores(
        self,
        name: str,
        identity: dict[str, Any],
        items: Sequence[Item],
        make: Callable[[Path], None],
    ) -> Scores:
        settings = identity | {"metrics": self.experiment.metrics, "device": str(self.place)}
        work = Work(settings, {"items": content_of(items)})
        return Scores.load(
            kept(self.folder / "scores" / name, ".npz", work, self._scoring(identity), make)
        )

    def _train(self, cell: DictConfig) -> Path:
        return train(cell, self.folder / "models", wait=True)

    def _process(self, cell: DictConfig, model: Path | None, settings: Any) -> StackRestorer:
        restorer = build_restorer(plain(cell.method.restorer), settings)
        if model:
            load_weights(restorer, model)
        return StackRestorer(restorer.to(self.place), self.place)

    def _prepared_analyses(self, column: str) -> tuple[list[Analysis], dict[str, Any]]:
        """With what decides their scores: their settings, their models and their truth."""
        analyses, dataset = self.analyses(column), self.experiment.datasets[column]
        judges = {name: self.experiment.analyses[name] for name in analyses}

        def train_on_clean_data(overrides: list[str]) -> StackRestorer:
            full_size = ["shrink=1"] if dataset.enlarge else []
            own = [*self.experiment.dataset_overrides(column), *full_size, *overrides]
            cell = compose([*own, *self.shared])
            cell.degradation = compose(["degradation=none"]).degradation  # So that it is shared.
            judges[cell.method.name] = file_digest(model := self._train(cell))
            return self._process(cell, model, {})

        for name, analysis in analyses.items():
            try:
                analysis.prepare(self.items(column)[0], train_on_clean_data)
            except VoxmendError as error:
                raise VoxmendError(
                    f"The {name} analysis cannot be trained: {error} Its settings go in "
                    f"experiment.analyses.{name}.overrides; setting it to null leaves it out."
                ) from error
            judges["truth"] = [item.specimen.truth_digest() for item in self.items(column)]
        return list(analyses.values()), judges

    def _make_items(self, column: str, use: str) -> list[Item]:
        dataset, splits = self.experiment.datasets[column], self._splits(column)
        specimens = getattr(splits if dataset.enlarge else shrunk(splits, dataset.shrink), use)
        if not having(specimens, "clean"):
            raise VoxmendError(f"The dataset {column} has no clean {use} images to score against.")
        if dataset.degradation is None and not having(specimens, "clean", "noisy"):
            raise VoxmendError(
                f"The dataset {column} has no pairs and names no damage. Give it a degradation."
            )
        return make_items(
            specimens,
            build(plain(self._dataset_config(column).degradation)),
            dataset.item_shape,
            dataset.most_items(use),
            _FIRST_DAMAGE_SEED[use],
            dataset.shrink if dataset.enlarge else 1,
        )

    def _dataset_config(self, column: str) -> DictConfig:
        return compose([*self.experiment.dataset_overrides(column), *self.shared])

    def _splits(self, column: str) -> Splits:
        return build(plain(self._dataset_config(column).data))


def content_of(items: Sequence[Item]) -> str:
    """Return a digest of all that the items hold."""
    described = [
        (item.name, item.scale.low, item.scale.high, digest([item.damaged, item.truth]))
        for item in items
    ]
    return fingerprint({"items": described})
