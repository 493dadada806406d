# Table I of Deng et al. 2024, on its own data. data/README.md says which files it needs.
defaults:
  - rows/denoisers
  - _self_

title: Denoising CREMI
baseline: gaussian_blur

analyses:
  neurons:
    overrides: [data.for_segmenter=true]

datasets:
  CREMI-A: &sample
    data: cremi_swapped
    degradation: film
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,1250,1250]}
    items: ${by_scale:2,16,125}
    validation_items: ${by_scale:1,3,5}
  CREMI-B: {<<: *sample, degradation: poisson_gaussian, overrides: [data.sample=B]}
  CREMI-C: {<<: *sample, degradation: speckle, overrides: [data.sample=C]}
