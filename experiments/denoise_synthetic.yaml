# Table I of Deng et al. 2024, on slices of FIB-SEM, which has little grain of its own. Only the rows
# marked "true pairs" know the noise. denoise_neurons tests that table's claims on VOI.
defaults:
  - rows/denoisers
  - _self_

title: Denoising three simulated noises, after brief training
baseline: gaussian_blur
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

analyses: {neurons: null}

datasets:
  film: &film
    data: medulla_fibsem
    fallback: wide_phantoms
    degradation: film
    item_shape: ${by_scale:[1,64,64],[1,250,250],[1,250,250]}
    items: ${by_scale:2,10,100}
    validation_items: ${by_scale:1,1,8}
  Poisson-Gaussian: &white
    <<: *film
    degradation: poisson_gaussian
    # On white noise struct_n2v is n2v. For time, one network stands for the four with true pairs,
    # and cyclegan and iscl are left out.
    rows: [
      gaussian_blur, bm3d, wnnm, auto_denoise, "cbdnet, true pairs", "dncnn, σ 10 to 85",
      "cbdnet, σ 10 to 85", "didn, σ 10 to 85", "ridnet, σ 10 to 85", "dncnn, σ 55", "cbdnet, σ 55",
      "didn, σ 55", "ridnet, σ 55", dip, zs_n2n, n2v, b2u, adn, c2n, drgan, dadn_paper, dadn,
      matched_noise]
  speckle:
    <<: *white
    degradation: speckle

claims:
  - &table
    method: dadn_paper
    also: dadn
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
