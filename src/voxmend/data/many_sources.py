"""The folder `assorted`: real images of many kinds. data/README.md credits their makers."""

from voxmend.data.download import dataset_folder
from voxmend.data.specimen import Specimen, Splits
from voxmend.io import open_volume

FOLDER = "assorted"
# Files are named KIND-SOURCE-NUMBER.tif. Several are channels of one field, so whole sources are
# held back. Sources that are in neither list are kept for scoring.
_TRAINING = (
    *(f"em-{name}" for name in ("cem", "wsu")),
    *(f"fluorescence-{name}" for name in ("cellprofiler", "migration", "neubias", "spindle")),
    *(f"fluorescence-{name}" for name in ("spotiflow", "waylab")),
    *(f"other-{name}" for name in ("cellprofiler", "loci", "neubias", "qim")),
    *(f"periodic-{name}" for name in ("atomseg", "gtfiber", "loci")),
)
_VALIDATION = (
    "em-neubias",
    *(f"fluorescence-{name}" for name in ("bbbc022", "legland", "microglia")),
    *(f"other-{name}" for name in ("legland", "usiigaci")),
    "periodic-trackpy",
)


def many_sources() -> Splits:
    """Load the folder `assorted`: real images of many kinds, for training the shipped weights.

    The files must be under `$VOXMEND_DATA`. `data/README.md` gives their source and licence.

    Returns:
        Clean specimens for training and validation, and none for testing. Each specimen's `origin`
        starts with its kind, as in "assorted-em/em-cem-1.tif".
    """
    train, validation = (
        [specimen for source in sources for specimen in _read(source)]
        for sources in (_TRAINING, _VALIDATION)
    )
    return Splits(train, validation, [])


def _read(source: str) -> list[Specimen]:
    kind = source.partition("-")[0]
    return [
        Specimen(f"{FOLDER}-{kind}/{file.name}", clean=open_volume(file).stack()[...])
        for file in sorted(dataset_folder(FOLDER).glob(f"{source}-*.tif"))
    ]
