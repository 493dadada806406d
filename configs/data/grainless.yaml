_target_: voxmend.data.grainless
shape: ${by_scale:[5,48,48],[5,104,104],[9,192,192]}
# Stacks for training, validation and testing.
counts: ${by_scale:[6,2,1],[4700,96,8],[6000,128,32]}
# All but the phantoms are folders under $VOXMEND_DATA, or kinds of image in the folder `assorted`.
# See data/README.md.
shares:
  phantoms: 36
  assorted-fluorescence: ${by_scale:0,27,27}
  assorted-em: ${by_scale:0,12,12}
  assorted-other: ${by_scale:0,4,4}
  assorted-periodic: ${by_scale:0,4,4}
  medulla-fibsem: ${by_scale:0,11,11}
  axons-sem: ${by_scale:0,3,3}
  materials-sem: ${by_scale:0,3,3}
  tumour-lsfm: ${by_scale:0,3,3}
  axons-lsfm: ${by_scale:0,2,2}
  somata: ${by_scale:0,1,1}
seed: 0
unshrunk: 0
