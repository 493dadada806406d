# @package experiment
# The floor of every denoising table.
methods:
  gaussian_blur:
    tune: {sigma: [0.3, 0.55, 0.75, 1, 1.3, 1.7, 2.3, 3.5]}
