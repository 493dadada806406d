# What the shipped auto_destripe saw: real images without stripes, and phantoms.
_target_: voxmend.data.tall_views
parts:
  - _target_: voxmend.data.assorted_images
  - _target_: voxmend.data.many_sources
  - _target_: voxmend.data.assorted_phantoms
    shape: ${by_scale:[3,96,96],[3,320,320],[8,512,512]}
    counts: ${by_scale:[2,1,0],[70,6,0],[3000,64,0]}
shares:
  phantoms: 15
  medulla-fibsem: 20
  axons-sem: 4
  materials-sem: 5
  axons-lsfm: 18
  somata: 3
  tumour-lsfm: 3
  assorted-em: 10
  assorted-fluorescence: 21
  assorted-other: 4
  assorted-periodic: 5
shape: ${by_scale:[3,128,96],[3,528,272],[6,800,320]}
counts: ${by_scale:[6,1],[3000,24],[10000,64]}
rows: [1, 1, 1, 2, 2, 4, 8]
seed: 0
