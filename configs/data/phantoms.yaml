# EM-like tissue. counts is for training, validation and testing.
_target_: voxmend.data.em_phantoms
shape: ${by_scale:[4,64,64],[16,160,160],[64,256,256]}
counts: ${by_scale:[2,1,2],[20,4,8],[100,10,20]}
seed: 0
