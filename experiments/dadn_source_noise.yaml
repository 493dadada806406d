# Table IV of Deng et al. 2024.
defaults:
  - rows/brief_dadn
  - _self_

title: The noise that DADn simulates in its source domain
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

methods:
  Gaussian:
    method: dadn_paper
  film:
    method: dadn_paper
    overrides:
      - ~method.recipe.source_noise
      - +method.recipe.source_noise._target_=voxmend.simulate.FilmNoise
  Poisson-Gaussian:
    method: dadn_paper
    overrides:
      - ~method.recipe.source_noise
      - +method.recipe.source_noise._target_=voxmend.simulate.PoissonGaussianNoise
  speckle:
    method: dadn_paper
    overrides:
      - ~method.recipe.source_noise
      - +method.recipe.source_noise._target_=voxmend.simulate.SpeckleNoise

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,512,512]}
    items: ${by_scale:2,24,48}

claims:
  - &table
    method: Poisson-Gaussian
    beats: Gaussian
    metric: psnr
    margin: 0.09
    source: Deng et al. 2024, Table IV
  - {<<: *table, beats: film, margin: 0.31}
  - {<<: *table, beats: speckle, margin: 0.87}
