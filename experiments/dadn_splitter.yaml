# Fig. 11 of Deng et al. 2024.
defaults:
  - rows/brief_dadn
  - _self_

title: The Haar levels n and content channels r of DADn's invertible networks
seeds: ${by_scale:[0],[0,1,2],[0,1,2]}

methods:
  n=1 r=1:
    method: dadn_paper
    overrides: [method.recipe.splitter.levels=1, method.recipe.splitter.content_channels=1]
  n=1 r=2:
    method: dadn_paper
    overrides: [method.recipe.splitter.levels=1, method.recipe.splitter.content_channels=2]
  n=1 r=3:
    method: dadn_paper
    overrides: [method.recipe.splitter.levels=1, method.recipe.splitter.content_channels=3]
  n=2 r=1:
    method: dadn_paper
    overrides: [method.recipe.splitter.levels=2, method.recipe.splitter.content_channels=1]
  n=2 r=2:
    method: dadn_paper
    overrides: [method.recipe.splitter.levels=2, method.recipe.splitter.content_channels=2]
  n=2 r=3:
    method: dadn_paper
    overrides: [method.recipe.splitter.levels=2, method.recipe.splitter.content_channels=3]
  n=3 r=1:
    method: dadn_paper
    overrides: [method.recipe.splitter.levels=3, method.recipe.splitter.content_channels=1]
  n=3 r=2:
    method: dadn_paper
    overrides: [method.recipe.splitter.levels=3, method.recipe.splitter.content_channels=2]
  n=3 r=3:
    method: dadn_paper
    overrides: [method.recipe.splitter.levels=3, method.recipe.splitter.content_channels=3]

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,512,512]}
    items: ${by_scale:2,24,48}

figures:
  content_channels:
    _target_: voxmend.benchmark.Trend
    setting: content channels r
    lines:
      n=1: {n=1 r=1: 1, n=1 r=2: 2, n=1 r=3: 3}
      n=2: {n=2 r=1: 1, n=2 r=2: 2, n=2 r=3: 3}
      n=3: {n=3 r=1: 1, n=3 r=2: 2, n=3 r=3: 3}

claims:
  - &figure
    method: n=2 r=1
    beats: n=1 r=1
    metric: psnr
    source: Deng et al. 2024, Fig. 11
  - {<<: *figure, beats: n=2 r=2}
