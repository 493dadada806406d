# Tables IX, XI and XII of Deng et al. 2024 on the paper's own form, and then our additions.
defaults:
  - rows/brief_dadn
  - _self_

title: What each part of DADn is worth, after brief training
baseline: dadn_paper
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

analyses: {neurons: null}

methods:
  dadn_paper:
    group: The paper's form
  without semantic consistency:
    method: dadn_paper
    overrides: [method.recipe.weights.semantic=0]
  without content alignment:
    method: dadn_paper
    overrides: [method.recipe.weights.align_content=0]
  without source alignment:
    method: dadn_paper
    overrides: [method.recipe.weights.align_source=0]
  without target alignment:
    method: dadn_paper
    overrides: [method.recipe.weights.align_target=0]
  without content guidance:
    method: dadn_paper
    overrides: [method.recipe.weights.guidance=0]
  without source denoising:
    method: dadn_paper
    overrides: [method.recipe.weights.denoise_source=0]
  # The source domain is the clean one, and the denoiser copies the splitters' translation into it.
  without adaptation:
    method: dadn_paper
    overrides:
      - method.recipe.source_noise.sigma=0
      - method.recipe.weights.denoise_target=0
      - method.recipe.weights.denoise_source=0
      - method.recipe.weights.translation=1
  a CNN for the invertible network:
    method: dadn_paper
    overrides:
      - method.recipe.splitter._target_=voxmend.networks.ConvolutionalSplitter
      - method.recipe.weights.round_trip=1
  # This leaves a denoiser of Gaussian noise with σ 55. The paper has no such row.
  without the made pairs:
    method: dadn_paper
    overrides: [method.recipe.weights.denoise_target=0]

  dadn:
    group: With our additions
  without target denoising:
    method: dadn
    overrides: [method.recipe.weights.denoise_target=0]
  without the measured noise:
    method: dadn
    overrides: [method.recipe.weights.match_noise=0]
  without centring:
    method: dadn
    overrides: [method.recipe.centred=false]
  without a matched source:
    method: dadn
    overrides:
      - method.recipe.match_source=false
      - method.recipe.centred=true
      - method.recipe.weights.match_noise=1

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,512,512]}
    items: ${by_scale:2,24,48}
    # All but the matched source, whose work is the tone, which is fitted here.
    rows: [
      gaussian_blur, dadn_paper, without semantic consistency, without content alignment,
      without source alignment, without target alignment, without content guidance,
      without source denoising, without adaptation, a CNN for the invertible network,
      without the made pairs, dadn, without target denoising, without the measured noise,
      without centring]
  speckle:
    data: medulla_fibsem
    fallback: wide_phantoms
    degradation: speckle
    item_shape: ${by_scale:[1,64,64],[1,250,250],[1,250,250]}
    items: ${by_scale:2,10,100}
    # The paper's Table IX, and the one addition that matters most where noise shifts the tone.
    rows: [gaussian_blur, dadn_paper, without semantic consistency, dadn, without a matched source]

figures:
  made_pairs:
    _target_: voxmend.benchmark.MadePairs
    rows: [dadn_paper, dadn, without the measured noise, without centring]

claims:
  - &table
    method: dadn_paper
    beats: without adaptation
    metric: psnr
    dataset: SEM
    margin: 1.02
    source: Deng et al. 2024, Table XI
  - {<<: *table, beats: without semantic consistency, margin: 0.41}
  - {<<: *table, beats: without content alignment, margin: 0.39}
  - {<<: *table, beats: without source alignment, margin: 0.30}
  - {<<: *table, beats: without source denoising, margin: 0.20}
  - {<<: *table, beats: a CNN for the invertible network, margin: 0.37, source: "Deng et al. 2024, Table XII"}
  - {<<: *table, beats: without semantic consistency, dataset: speckle, margin: 0.92, source: "Deng et al. 2024, Table IX"}
  - {method: dadn_paper, beats: without the made pairs, metric: psnr, dataset: SEM}
  - {method: dadn, beats: without target denoising, metric: psnr, dataset: SEM}
  - {method: dadn, beats: dadn_paper, metric: psnr}
