# The published widths, patches and schedules, for a GPU.
name: paper
validations: 100
validation_patches: 128
