# Tables IX, XI and XII of Deng et al. 2024.
defaults:
  - rows/blur
  - _self_

title: What each part of DADn is worth
baseline: dadn

overrides:
  - method.steps=${by_scale:4,1200,200000}

analyses: {neurons: null}

methods:
  dadn:
  without semantic consistency:
    method: dadn
    overrides: [method.recipe.weights.semantic=0]
  without content alignment:
    method: dadn
    overrides: [method.recipe.weights.align_content=0]
  without source alignment:
    method: dadn
    overrides: [method.recipe.weights.align_source=0]
  without target alignment:
    method: dadn
    overrides: [method.recipe.weights.align_target=0]
  without content guidance:
    method: dadn
    overrides: [method.recipe.weights.guidance=0]
  without source denoising:
    method: dadn
    overrides: [method.recipe.weights.denoise_source=0]
  without target denoising:
    method: dadn
    overrides: [method.recipe.weights.denoise_target=0]
  # The source domain is the clean one, and the denoiser copies the splitters' translation into it.
  without adaptation:
    method: dadn
    overrides:
      - method.recipe.source_noise.sigma=0
      - method.recipe.match_source=false
      - method.recipe.weights.denoise_target=0
      - method.recipe.weights.denoise_source=0
      - method.recipe.weights.translation=1
  a CNN for the invertible network:
    method: dadn
    overrides:
      - method.recipe.splitter._target_=voxmend.networks.ConvolutionalSplitter
      - method.recipe.weights.round_trip=1
  # voxmend's own addition.
  without a matched source:
    method: dadn
    overrides: [method.recipe.match_source=false]

datasets:
  speckle:
    data: vnc
    fallback: wide_phantoms
    degradation: speckle
    item_shape: ${by_scale:[1,64,64],[1,512,512],[1,1024,1024]}
    items: ${by_scale:2,16,16}

claims:
  - &table
    method: dadn
    beats: without adaptation
    metric: psnr
    margin: 1.02
    source: Deng et al. 2024, Table XI
  - {<<: *table, beats: without semantic consistency, margin: 0.41}
  - {<<: *table, beats: without content alignment, margin: 0.39}
  - {<<: *table, beats: without source alignment, margin: 0.30}
  - {<<: *table, beats: without source denoising, margin: 0.20}
  - {<<: *table, beats: a CNN for the invertible network, margin: 0.37, source: "Deng et al. 2024, Table XII"}
