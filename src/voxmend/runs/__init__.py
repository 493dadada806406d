"""What trainings, sweeps, searches and experiments share: their folders and their records.

`Work` records what decides a result, and so whether a stored result can be reused.
"""

from voxmend.runs.code import code_behind
from voxmend.runs.work import Work, file_digest, fingerprint, flattened, kept

__all__ = ["Work", "code_behind", "file_digest", "fingerprint", "flattened", "kept"]
