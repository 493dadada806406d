# Tables V and VI of Deng et al. 2024. LR is scored at the low resolution, and HR after bicubic
# enlarging.
defaults:
  - rows/blur
  - _self_

title: Denoising images of lower resolution

# A minute of one core for each, with DADn's optimiser.
overrides:
  - method.steps=${by_scale:4,400,200000}
  - scale.validations=${by_scale:1,2,100}
  - method.recipe.optimizer._target_=${by_scale:voxmend.training.Muon,voxmend.training.Muon,torch.optim.Adam}

methods:
  cbdnet, σ 55:
    method: cbdnet
    overrides: [degradation=gaussian, "method.recipe.optimizer.lr=${by_scale:3e-3,4e-3,1e-3}"]
  dadn:

datasets:
  ×2 LR: &low
    data: vnc
    degradation: poisson_gaussian
    shrink: 2
    item_shape: ${by_scale:[1,64,64],[1,512,512],[1,1024,1024]}
    items: ${by_scale:2,4,16}
  ×2 HR: {<<: *low, enlarge: true}
  ×4 LR: {<<: *low, shrink: 4}
  ×4 HR: {<<: *low, shrink: 4, enlarge: true}
