# The VOI and ARAND of Table I of Deng et al. 2024, on an isotropic volume that is segmented in 3D,
# and on serial sections that are segmented one by one.
defaults:
  - rows/blur
  - _self_

title: Segmenting neurons after denoising
baseline: identity
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

# One or two rows of denoise_synthetic stand for each group, with the budgets that they have there.
methods:
  gaussian_blur: {group: No learning}
  bm3d:
    uses_seed: false
    tune: {strength: [0.7, 0.85, 1, 1.2, 1.45, 1.7, 2, 2.5]}
  auto_denoise:
    group: Shipped weights, which saw other FIB-SEM of fly medulla
    uses_seed: false
  cbdnet, true pairs:
    group: Supervised
    method: cbdnet
    overrides:
      - &cbdnet method.steps=${by_scale:2,700,200000}
      - &muon method.recipe.optimizer._target_=${by_scale:voxmend.training.Muon,voxmend.training.Muon,torch.optim.Adam}
      - &rate method.recipe.optimizer.lr=${by_scale:3e-3,4e-3,1e-3}
  cbdnet, σ 55:
    method: cbdnet
    overrides: [*cbdnet, *muon, *rate, degradation=gaussian, method.data.simulate=true]
  struct_n2v:
    group: Self-supervised
    overrides: [&blind "method.steps=${by_scale:2,4000,40000}"]
  noise2stack:
    overrides: [*blind]
  dadn_paper:
    group: Unpaired
    overrides: &brief
      - method.steps=${by_scale:4,400,200000}
      - scale.validations=${by_scale:1,2,100}
      - method.helpers.encoder.steps=${by_scale:2,150,100000}
  dadn:
    overrides: *brief
  matched_noise:
    group: Unpaired, starting from the shipped weights
    overrides: ["method.steps=${by_scale:2,600,50000}"]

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
  Poisson-Gaussian on sections:
    data: vnc
    fallback: wide_phantoms
    degradation: poisson_gaussian
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,1024,1024]}
    items: ${by_scale:2,12,16}
    validation_items: ${by_scale:1,1,8}
    rows: [gaussian_blur, bm3d, dadn_paper, dadn]

claims:
  - &table
    method: dadn_paper
    also: dadn
    beats: bm3d
    metric: voi
    dataset: film
    margin: 0.036
    source: Deng et al. 2024, Table I
  - {<<: *table, dataset: Poisson-Gaussian, margin: 0.127}
  - {<<: *table, dataset: Poisson-Gaussian on sections, margin: 0.127}
