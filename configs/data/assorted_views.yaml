# What the shipped auto_destripe saw: real images without stripes, and phantoms.
_target_: voxmend.data.tall_views
parts:
  - _target_: voxmend.data.assorted_images
  - _target_: voxmend.data.assorted_phantoms
    shape: ${by_scale:[3,96,96],[3,320,320],[8,512,512]}
    counts: ${by_scale:[2,1,0],[110,8,0],[3000,64,0]}
shares:
  phantoms: 0.34
  medulla-fibsem: 0.32
  axons-sem: 0.08
  materials-sem: 0.05
  axons-lsfm: 0.12
  somata: 0.045
  tumour-lsfm: 0.045
shape: ${by_scale:[3,128,96],[3,800,224],[6,1536,320]}
counts: ${by_scale:[6,1],[1600,24],[10000,64]}
seed: 0
