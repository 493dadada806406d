# Table I of Deng et al. 2024, on other tissue. Only the rows marked "true pairs" know the noise.
# denoise_neurons tests that table's claims on VOI, in 3D.
defaults:
  - rows/denoisers
  - _self_

title: Denoising three simulated noises, after two to three minutes of training
baseline: gaussian_blur

datasets:
  film: &film
    data: vnc
    fallback: wide_phantoms
    degradation: film
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,1024,1024]}
    items: ${by_scale:2,12,16}
    validation_items: ${by_scale:1,1,8}
  Poisson-Gaussian: &white
    <<: *film
    degradation: poisson_gaussian
    # On white noise struct_n2v is n2v. For time, one network stands for the four with true pairs,
    # and cyclegan and iscl are left out.
    rows: [
      gaussian_blur, bm3d, wnnm, auto_denoise, "cbdnet, true pairs", "dncnn, σ 10 to 85",
      "cbdnet, σ 10 to 85", "didn, σ 10 to 85", "ridnet, σ 10 to 85", "dncnn, σ 55", "cbdnet, σ 55",
      "didn, σ 55", "ridnet, σ 55", dip, zs_n2n, n2v, b2u, adn, c2n, drgan, dadn, matched_noise]
  speckle:
    <<: *white
    degradation: speckle

claims:
  - &table
    method: dadn
    beats: bm3d
    metric: psnr
    dataset: film
    margin: 2.37
    source: Deng et al. 2024, Table I
  - {<<: *table, beats: c2n, margin: 1.29}
  - {<<: *table, dataset: Poisson-Gaussian, margin: 0.53}
  - {<<: *table, dataset: Poisson-Gaussian, beats: adn, margin: 1.08}
  - {<<: *table, dataset: speckle, margin: 10.11}
  - {<<: *table, dataset: speckle, beats: c2n, margin: 1.28}
