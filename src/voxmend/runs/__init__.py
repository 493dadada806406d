"""What trainings, sweeps, searches and experiments share: their folders and their records.

`Work` is the one answer to "is this the same work?".
"""

from voxmend.runs.code import code_behind
from voxmend.runs.work import Work, file_digest, fingerprint, flattened, kept

__all__ = ["Work", "code_behind", "file_digest", "fingerprint", "flattened", "kept"]
