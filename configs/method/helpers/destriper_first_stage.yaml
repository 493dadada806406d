# @package _global_
# The first of the two trainings that made auto_destripe's weights. `make destriper` runs both.
defaults:
  - /method/auto_destripe@_global_
  - _self_

degradation:
  chance: 0.88
  damage:
    strength: [0.08, 1.5]
    # The means of several rows make a slight slant as many times steeper.
    tilt: [0.4, 3]

method:
  steps: ${by_scale:4,27000,300000}
  data:
    _target_: voxmend.data.PatchesOfManyShapes
    patch: ${by_scale:[2,64,32],[3,512,256],[6,768,256]}
    batch_size: ${by_scale:2,1,16}
    shapes: ${by_scale:${method.shapes.smoke},${method.shapes.cpu},${method.shapes.paper}}
    vary: ${method.variations}
  shapes:
    smoke: [[2, 64, 32], [1, 64, 32]]
    cpu:
      - [3, 256, 160]
      - [3, 256, 160]
      - [3, 320, 192]
      - [1, 512, 128]
      - [1, 256, 256]
      - [1, 320, 160]
      - [1, 256, 128]
      - [1, 256, 128]
    paper: [[6, 384, 256], [3, 768, 256], [1, 768, 256], [1, 256, 256]]
  variations:
    _target_: voxmend.simulate.Chain
    steps:
      - {_target_: voxmend.simulate.Tones}
      - {_target_: voxmend.simulate.Lattices, chance: 0.14, broad: 0.2}
      - {_target_: voxmend.simulate.Lookalikes, chance: 0.27}
  recipe:
    # Many views are means of rows already. Averaging after the damage also shortens the stripes.
    rows: [1, 1, 1, 1, 1, 1, 2, 4]
    single_slices: 0
    borders: 0.06
    optimizer:
      lr: 2.5e-3
