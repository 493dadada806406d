"""The options for writing an output, other than its format."""

from dataclasses import dataclass

from voxmend.errors import unknown

OME_ZARR_VERSIONS = ("0.4", "0.5")


@dataclass(frozen=True)
class Storage:
    """The storage options of an output. `write_volume` describes them."""

    compress: bool = False
    ome_zarr_version: str = "0.4"

    def __post_init__(self) -> None:
        object.__setattr__(self, "ome_zarr_version", str(self.ome_zarr_version))
        if self.ome_zarr_version not in OME_ZARR_VERSIONS:
            raise unknown("OME-Zarr version", self.ome_zarr_version, OME_ZARR_VERSIONS)
