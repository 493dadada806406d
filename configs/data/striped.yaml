# Real stripes with no truth: for methods that train on damaged images alone.
_target_: voxmend.data.public_files
folder: striped
noisy: [fibsem-bio.tif, fibsem-grains.tif, lsfm-bands.tif, lsfm-brain.tif, lsfm-fan.tif, lsfm-thin.tif]
split: [0.9, 0.1, 0]
