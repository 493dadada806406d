_target_: voxmend.simulate.Chain
steps: []
