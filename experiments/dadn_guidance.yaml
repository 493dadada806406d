# Table VII of Deng et al. 2024.
defaults:
  - rows/brief_dadn
  - _self_

title: The filter and the factor that shrink DADn's content guide

methods:
  nearest ×2:
    method: dadn_paper
    overrides: [method.recipe.guidance=nearest, method.recipe.splitter.levels=1]
  bilinear ×2:
    method: dadn_paper
    overrides: [method.recipe.guidance=bilinear, method.recipe.splitter.levels=1]
  bicubic ×2:
    method: dadn_paper
    overrides: [method.recipe.guidance=bicubic, method.recipe.splitter.levels=1]
  lanczos ×2:
    method: dadn_paper
    overrides: [method.recipe.guidance=lanczos, method.recipe.splitter.levels=1]
  nearest ×4:
    method: dadn_paper
    overrides: [method.recipe.guidance=nearest, method.recipe.splitter.levels=2]
  bilinear ×4:
    method: dadn_paper
    overrides: [method.recipe.guidance=bilinear, method.recipe.splitter.levels=2]
  bicubic ×4:
    method: dadn_paper
    overrides: [method.recipe.guidance=bicubic, method.recipe.splitter.levels=2]
  lanczos ×4:
    method: dadn_paper
    overrides: [method.recipe.guidance=lanczos, method.recipe.splitter.levels=2]

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,512,512]}
    items: ${by_scale:2,24,48}
