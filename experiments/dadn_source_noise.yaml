# Table IV of Deng et al. 2024.
defaults:
  - rows/blur
  - _self_

title: The noise that DADn simulates in its source domain

methods:
  Gaussian:
    method: dadn
  film:
    method: dadn
    overrides:
      - ~method.recipe.source_noise
      - +method.recipe.source_noise._target_=voxmend.simulate.FilmNoise
  Poisson-Gaussian:
    method: dadn
    overrides:
      - ~method.recipe.source_noise
      - +method.recipe.source_noise._target_=voxmend.simulate.PoissonGaussianNoise
  speckle:
    method: dadn
    overrides:
      - ~method.recipe.source_noise
      - +method.recipe.source_noise._target_=voxmend.simulate.SpeckleNoise

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    items: ${by_scale:2,48,48}
