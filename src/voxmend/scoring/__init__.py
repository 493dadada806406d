"""Scoring files and folders of any size, as `voxmend score` does."""

from voxmend.scoring.files import score_files
from voxmend.scoring.scores import Scores

__all__ = ["Scores", "score_files"]
