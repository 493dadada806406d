# Table VIII of Deng et al. 2024. A row gives the weights of the source, target and content
# adversarial losses, and of the guidance.
defaults:
  - rows/brief_dadn
  - _self_

title: The weights of DADn's losses

methods:
  1, 1, 1, 1:
    method: dadn_paper
    overrides:
      - method.recipe.weights.align_source=1
      - method.recipe.weights.align_target=1
      - method.recipe.weights.align_content=1
      - method.recipe.weights.guidance=1
  1, 1, 1, 0.1:
    method: dadn_paper
    overrides:
      - method.recipe.weights.align_source=1
      - method.recipe.weights.align_target=1
      - method.recipe.weights.align_content=1
      - method.recipe.weights.guidance=0.1
  0.2, 0.2, 0.2, 0.1:
    method: dadn_paper
    overrides:
      - method.recipe.weights.align_source=0.2
      - method.recipe.weights.align_target=0.2
      - method.recipe.weights.align_content=0.2
      - method.recipe.weights.guidance=0.1
  0.2, 0.2, 0.1, 0.1:
    method: dadn_paper
    overrides:
      - method.recipe.weights.align_source=0.2
      - method.recipe.weights.align_target=0.2
      - method.recipe.weights.align_content=0.1
      - method.recipe.weights.guidance=0.1

datasets:
  SEM:
    data: sem_pairs
    fit_exposure: true
    item_shape: ${by_scale:[1,64,64],[1,256,256],[1,512,512]}
    items: ${by_scale:2,24,48}
