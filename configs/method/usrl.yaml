# @package _global_
defaults:
  - override /data: fluorescence_phantoms
  - override /degradation: varied_pillars
  - _self_

method:
  name: usrl
  task: destripe
  summary: A 3D U-Net for light-sheet stripes, applied at two resolutions (Li et al. 2024).
  paper_parameters: 6475633

  restorer:
    _target_: voxmend.networks.USRL
    widths: ${by_scale:[8,8],[8,16,24,32,32],[16,32,64,128,256]}
    strides: ${by_scale:[[1,1,2]],[[2,2,2],[2,1,2],[1,1,2],[1,1,2]],null}
    batch_norm: ${by_scale:false,false,true}
    skips: true
    flat_from: ${by_scale:1,1,null}
    padding: ${by_scale:replicate,replicate,zeros}
    rows: ${by_scale:4,48,1}
    second_pass: ${by_scale:2,4,4}
    keep_rows: ${by_scale:true,true,false}
    train_second_pass: ${by_scale:true,true,false}
    brighten_only: ${by_scale:false,false,true}
    angle: null
    pipeline:
      flat_field: false
      intensity_map: ${by_scale:[0.1,95,100],[0.1,95,100],[0,95,100]}
      exact_inverse: false
      mirror: ${by_scale:[1,0,4],[8,0,16],[32,128,128]}
      overlap: ${by_scale:null,[16,256,128],[16,128,128]}
      tile: ${by_scale:null,[48,1024,640],[32,256,256]}

  steps: ${by_scale:4,2600,125000}

  data:
    _target_: voxmend.data.PairedPatches
    patch: ${by_scale:[2,64,32],[16,192,192],[64,128,128]}
    least_patch: ${by_scale:null,[16,192,80],null}
    batch_size: ${by_scale:2,2,10}
    simulate: false
    rotate: true
    single_slices: ${by_scale:0,0.1,0}
    # Without this, a network learns the one specimen's brightness and calls all else a stripe.
    vary: {_target_: voxmend.simulate.Shading, strength: [0, 10], length: [40, 200]}

  recipe:
    _target_: voxmend.training.TwoPasses
    weights:
      mse: 1
      l1: 0
      first_pass: ${by_scale:1,1,0}
    # The damage ranges from none to severe, and a few patches would decide the training.
    clip: ${by_scale:0.01,0.01,null}
    average_over: ${by_scale:0,20,0}
    optimizer:
      _target_: ${by_scale:voxmend.training.Muon,voxmend.training.Muon,torch.optim.Adam}
      _partial_: true
      lr: ${by_scale:3e-3,4e-3,1e-3}
    schedule:
      _target_: voxmend.training.Schedule
      steps: ${method.steps}
      warmup: ${by_scale:0,0.03,0}
      cosine: ${by_scale:false,true,false}
      drops: ${by_scale:[],[],[0.2]}
      drop_factor: 0.1
