# @package experiment
# The floor of every denoising table.
floor: gaussian_blur
methods:
  gaussian_blur:
    uses_seed: false
    tune: {sigma: [0.3, 0.55, 0.75, 1, 1.3, 1.7, 2.3, 3.5]}
