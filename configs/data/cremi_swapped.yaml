# Sample A, B or C, split as Deng et al. 2024 split it.
_target_: voxmend.data.cremi_swapped
sample: A
for_segmenter: false
