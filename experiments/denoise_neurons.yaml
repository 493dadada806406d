# The VOI and ARAND of Table I of Deng et al. 2024, on an isotropic volume that is segmented in 3D.
defaults:
  - rows/blur
  - _self_

title: Segmenting neurons in 3D after denoising
baseline: identity

# One or two rows of denoise_synthetic stand for each group, with the budgets that they have there.
methods:
  gaussian_blur: {group: No learning}
  bm3d:
    tune: {sigma: [null, 6, 10, 17, 28, 40, 60, 90]}
  auto_denoise:
    group: Shipped weights, which saw other FIB-SEM of fly medulla
  cbdnet, true pairs:
    group: Supervised
    method: cbdnet
    overrides: [&cbdnet "method.steps=${by_scale:2,2100,200000}"]
  cbdnet, σ 55:
    method: cbdnet
    overrides: [*cbdnet, degradation=gaussian, method.data.simulate=true]
  struct_n2v:
    group: Self-supervised
    overrides: [&blind "method.steps=${by_scale:2,4000,40000}"]
  noise2stack:
    overrides: [*blind]
  dadn:
    group: Unpaired
    overrides:
      - method.steps=${by_scale:2,1100,200000}
      - method.recipe.optimizer._target_=torch.optim.Adam
      - method.recipe.optimizer.lr=${by_scale:3e-3,2e-3,1e-4}
      - method.helpers.encoder.steps=${by_scale:2,150,100000}
  matched_noise:
    group: Unpaired, starting from the shipped weights
    overrides: ["method.steps=${by_scale:2,1500,50000}"]

datasets:
  film: &film
    data: medulla_fibsem
    fallback: phantoms
    degradation: film
    item_shape: ${by_scale:[4,32,32],[30,80,80],[50,125,125]}
    items: ${by_scale:2,27,8}
    validation_items: ${by_scale:1,1,4}
  Poisson-Gaussian:
    <<: *film
    degradation: poisson_gaussian

claims:
  - &table
    method: dadn
    beats: bm3d
    metric: voi
    dataset: film
    margin: 0.036
    source: Deng et al. 2024, Table I
  - {<<: *table, dataset: Poisson-Gaussian, margin: 0.127}
