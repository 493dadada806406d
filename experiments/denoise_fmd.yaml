# The mixed test set of FMD (Zhang et al., CVPR 2019). Nothing is trained or tuned on it.
# docs/auto-denoise.md has the published scores of networks that were trained on FMD.
title: The public FMD benchmark, with no settings

methods:
  auto: {}

datasets:
  confocal: &frames
    data: fmd
    overrides: [data.microscope=Confocal]
    item_shape: ${by_scale:[1,64,64],[1,512,512],[1,512,512]}
    items: ${by_scale:2,20,20}
  two-photon:
    <<: *frames
    overrides: [data.microscope=TwoPhoton]
    items: ${by_scale:2,16,16}
  widefield:
    <<: *frames
    overrides: [data.microscope=WideField]
    items: ${by_scale:2,12,12}
  all 48:
    <<: *frames
    overrides: []
    items: ${by_scale:2,48,48}
