# @package experiment
# The rows of Tables I and II of Deng et al. 2024. At the cpu scale, DADn trains for under a minute of
# one core with Muon, and so does each rival that takes Muon. The other rivals get two to three times
# as long, with their own optimisers. Each row that does not train gets eight trials.
defaults:
  - blur@_here_
  - _self_

methods:
  gaussian_blur: {group: No learning}
  # Both are told each item's true σ, and the factor on it is tuned.
  bm3d:
    uses_seed: false
    tune: &strength {strength: [0.7, 0.85, 1, 1.2, 1.45, 1.7, 2, 2.5]}
  wnnm:
    uses_seed: false
    tune: *strength

  auto_denoise:
    group: Shipped weights, which saw other FIB-SEM of fly medulla
    uses_seed: false

  dncnn, true pairs:
    group: Supervised, on the true noise
    method: dncnn
    overrides: [&dncnn "method.steps=${by_scale:2,750,335000}"]
  cbdnet, true pairs:
    method: cbdnet
    overrides:
      - &cbdnet method.steps=${by_scale:2,700,200000}
      - &muon method.recipe.optimizer._target_=${by_scale:voxmend.training.Muon,voxmend.training.Muon,torch.optim.Adam}
      - &rate method.recipe.optimizer.lr=${by_scale:3e-3,4e-3,1e-3}
  didn, true pairs:
    method: didn
    overrides: [&didn "method.steps=${by_scale:2,2200,200000}"]
  ridnet, true pairs:
    method: ridnet
    overrides: [&ridnet "method.steps=${by_scale:2,2800,500000}"]

  dncnn, σ 10 to 85:
    group: Supervised, on Gaussian noise of any strength
    method: dncnn
    overrides: [*dncnn, degradation=gaussian_blind, method.data.simulate=true]
  cbdnet, σ 10 to 85:
    method: cbdnet
    overrides: [*cbdnet, *muon, *rate, degradation=gaussian_blind, method.data.simulate=true]
  didn, σ 10 to 85:
    method: didn
    overrides: [*didn, degradation=gaussian_blind, method.data.simulate=true]
  ridnet, σ 10 to 85:
    method: ridnet
    overrides: [*ridnet, degradation=gaussian_blind, method.data.simulate=true]

  dncnn, σ 55:
    group: Supervised, on Gaussian noise of one strength
    method: dncnn
    overrides: [*dncnn, degradation=gaussian, method.data.simulate=true]
  cbdnet, σ 55:
    method: cbdnet
    overrides: [*cbdnet, *muon, *rate, degradation=gaussian, method.data.simulate=true]
  didn, σ 55:
    method: didn
    overrides: [*didn, degradation=gaussian, method.data.simulate=true]
  ridnet, σ 55:
    method: ridnet
    overrides: [*ridnet, degradation=gaussian, method.data.simulate=true]

  dip:
    group: Self-supervised
    tune:
      steps: ${by_scale:[2,3],[30,50,75,100,140,200,280,400],[400,700,1000,1500,2000,3000,4500,7000]}
  zs_n2n:
    tune:
      steps: ${by_scale:[2,3],[25,40,60,100,150,200,280,400],[300,500,750,1000,1500,2000,3000,5000]}
  n2v:
    overrides: ["method.steps=${by_scale:2,4000,40000}", &any +method.recipe.allow_correlated=true]
  struct_n2v:
    overrides: ["method.steps=${by_scale:2,4000,40000}"]
  b2u:
    overrides: ["method.steps=${by_scale:2,4200,100000}", *any]

  cyclegan:
    group: Unpaired
    overrides: ["method.steps=${by_scale:2,2700,200000}"]
  iscl:
    overrides: ["method.steps=${by_scale:2,2200,8000}"]
  adn:
    overrides: ["method.steps=${by_scale:2,3000,100000}"]
  c2n:
    overrides: ["method.steps=${by_scale:2,2100,100000}"]
  drgan:
    overrides: ["method.steps=${by_scale:2,1900,100000}"]
  dadn_paper:
    overrides: &brief
      - method.steps=${by_scale:4,400,200000}
      - scale.validations=${by_scale:1,2,100}
      - method.helpers.encoder.steps=${by_scale:2,150,100000}
  dadn:
    overrides: *brief

  matched_noise:
    group: Unpaired, starting from the shipped weights
    overrides: ["method.steps=${by_scale:2,600,50000}"]
