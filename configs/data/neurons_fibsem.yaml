_target_: voxmend.data.neurons_fibsem
