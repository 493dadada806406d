"""The steps of an experiment: a cell's config, its model and its scores."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import seed_everything
from omegaconf import DictConfig

from voxmend.analysis import Analysis
from voxmend.atomic import staged
from voxmend.benchmark.datasets import content_of, items_of
from voxmend.benchmark.experiment import Experiment
from voxmend.benchmark.images import Images, file_name
from voxmend.benchmark.rows import Fetching, Restoring, Row, with_weights
from voxmend.benchmark.scoring import finished, score, score_truth
from voxmend.config import build, compose, plain, shipped_weights
from voxmend.data.items import Item
from voxmend.errors import VoxmendError
from voxmend.inference.devices import choose_device
from voxmend.inference.models.model_file import read_model_info
from voxmend.reports.scores import Scores
from voxmend.reports.table import REFERENCE_ROW
from voxmend.restorer import Restorer
from voxmend.runs import Work, code_behind, file_digest, kept
from voxmend.runs.folder import IMAGES
from voxmend.runs.trainings import training_code
from voxmend.training.run import train, trained_model


@dataclass(frozen=True)
class Bench:
    """Trains and scores the cells of one experiment, and caches the results in its folder.

    Attributes:
        shared: Overrides for every cell.
        may_work: If false, only finished work is looked up, and whatever is missing is an error.
    """

    experiment: Experiment
    shared: Sequence[str]
    device: str
    folder: Path
    may_work: bool = True
    _items: dict[tuple[str, str], list[Item]] = field(default_factory=dict, repr=False)
    _rows: dict[tuple[str, str], Row] = field(default_factory=dict, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the cached items, which may hold open files."""
        return Bench, (self.experiment, self.shared, self.device, self.folder)

    @property
    def place(self) -> torch.device:
        """The device. It is chosen in the process that does the work, as login nodes lack GPUs."""
        return choose_device(self.device)

    def config(self, row: str, column: str, seed: int, tuned: Sequence[str] = ()) -> DictConfig:
        return compose([*self.experiment.cell_overrides(row, column, seed), *tuned, *self.shared])

    def row(self, row: str, column: str) -> Row:
        if (row, column) not in self._rows:
            self._rows[row, column] = Row(
                self.experiment.methods[row],
                self.experiment.datasets[column],
                self.config(row, column, self.experiment.seeds[0]).method,
                self.experiment.row_overrides(row, column),
            )
        return self._rows[row, column]

    def items(self, column: str, use: str = "test") -> list[Item]:
        """Return a dataset's items of the "test" or the "validation" split."""
        if (column, use) not in self._items:
            self._items[column, use] = items_of(self.experiment, self.shared, column, use)
        return self._items[column, use]

    def analyses(self, column: str) -> dict[str, Analysis]:
        """Build the analyses for which this dataset has the truth. They are not yet prepared."""
        built = {name: build(node) for name, node in self.experiment.analyses.items() if node}
        return {
            name: each for name, each in built.items() if any(map(each.suits, self.items(column)))
        }

    def scores(
        self, row: str, column: str, seed: int, tuned: Sequence[str] = (), use: str = "test"
    ) -> tuple[Scores, Path | None]:
        """Return a cell's scores and its model file. Both are cached until the work changes."""
        items = self.items(column, use)
        identity, model, start = self._prepared_row(row, column, seed, tuned)
        analyses, judges = self._prepared_analyses(column) if use == "test" else ([], {})
        fit_exposure, images = self.experiment.datasets[column].fit_exposure, None
        if self.experiment.save_images and (use, seed) == ("test", self.experiment.seeds[0]):
            images = Images(self.images_of(column) / file_name(row), items)

        def make(path: Path) -> None:
            method = start()

            @cache
            def validation() -> list:
                return [
                    (finished(method(i), i, fit_exposure), i)
                    for i in self.items(column, "validation")
                ]

            for analysis in analyses:
                analysis.calibrate(validation)
            metrics = self.experiment.metrics
            score(method, items, metrics, analyses, fit_exposure, use == "test", images).save(path)
            if images:
                images.note_source(path)

        name, identity = self.row(row, column).method.name, identity | {"analyses": judges}
        return self._kept_scores(name, identity, items, make, images), model

    def result(self, row: str, column: str, item: Item, tuned: Sequence[str] = ()) -> np.ndarray:
        """Return a row's result for one test item with the first seed, as it is scored."""
        identity, _, start = self._prepared_row(row, column, self.experiment.seeds[0], tuned)

        def make(path: Path) -> None:
            stack = finished(start()(item), item, self.experiment.datasets[column].fit_exposure)
            with staged(path) as draft, draft.open("wb") as file:
                np.save(file, stack)

        work, stem = Work(identity, {"item": content_of([item])}), self.folder / "scores/result"
        return np.load(
            kept(stem, ".npy", work, self._scoring(identity), make, _opens_with(np.load))
        )

    def images_of(self, column: str) -> Path:
        return self.folder / IMAGES / file_name(column)

    def _prepared_row(
        self, row: str, column: str, seed: int, tuned: Sequence[str]
    ) -> tuple[dict[str, Any], Path | None, Callable[[], Restoring | Fetching]]:
        """Return what decides a row's results, its model, and a function that sets the row up."""
        given, dataset = self.experiment.methods[row], self.experiment.datasets[column]
        identity: dict[str, Any] = {"fit_exposure": dataset.fit_exposure, "screen": dataset.screen}
        if given.results:
            fetch = Fetching(given.results_path / file_name(column), self.items(column))
            files = [file_digest(fetch.path_of(item)) for item in fetch.items]
            return identity | {"files": files}, None, lambda: fetch
        seed = seed if given.uses_seed else self.experiment.seeds[0]
        own, cell = self.row(row, column), self.config(row, column, seed, tuned)
        config, model = plain(cell.method.restorer), shipped_weights(cell.method)
        if given.weights:
            model = given.weights_path
        elif own.trains:
            model = self._train(cell)
        identity |= {
            "restorer": read_model_info(given.weights_path).restorer if given.weights else config,
            "model": model and file_digest(model),
            "seed": cell.seed,
            "settings": given.settings,
            "screens": own.screens,
            "is told the noise": own.is_told_noise,
        }

        def start() -> Restoring:
            seed_everything(cell.seed, verbose=False)
            restorer = own.restorer(config, model).to(self.place)
            return Restoring(restorer, self.place, own.is_told_noise)

        return identity, model, start

    def reference_scores(self, column: str) -> Scores:
        """Return the analyses' scores for the clean images themselves."""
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
            # Such a row fails later in its own cell, and stops no other.
            with suppress(VoxmendError):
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
        images: Images | None = None,
    ) -> Scores:
        def is_sound(path: Path) -> bool:
            return _opens_with(Scores.load)(path) and (not images or images.go_with(path))

        settings = identity | {"metrics": self.experiment.metrics, "device": str(self.place)}
        work = Work(settings, {"items": content_of(items)})
        stem, making = self.folder / "scores" / name, make if self.may_work else None
        return Scores.load(kept(stem, ".npz", work, self._scoring(identity), making, is_sound))

    def _train(self, cell: DictConfig) -> Path:
        parent = self.folder / "models"
        return train(cell, parent, wait=True) if self.may_work else trained_model(cell, parent)

    def _prepared_analyses(self, column: str) -> tuple[list[Analysis], dict[str, Any]]:
        """Prepare a dataset's analyses, and return them with their settings, models and truth.

        The second value is part of the cache key of the scores.
        """
        analyses, dataset = self.analyses(column), self.experiment.datasets[column]
        judges = {name: self.experiment.analyses[name] for name in analyses}

        def train_on_clean_data(overrides: list[str]) -> tuple[Restorer, torch.device]:
            full_size = ["shrink=1"] if dataset.enlarge else []
            own = [*self.experiment.dataset_overrides(column), *full_size, *overrides]
            cell = compose([*own, *self.shared])
            # Without a degradation, datasets that differ only in it share this training.
            cell.degradation = compose(["degradation=none"]).degradation
            judges[cell.method.name] = file_digest(model := self._train(cell))
            return with_weights(plain(cell.method.restorer), model, {}).to(self.place), self.place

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


def _opens_with(load: Callable[[Path], object]) -> Callable[[Path], bool]:
    def opens(path: Path) -> bool:
        try:
            load(path)
        except Exception:  # A damaged file can raise nearly anything, and is simply made again.
            return False
        return True

    return opens
