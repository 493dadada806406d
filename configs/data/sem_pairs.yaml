_target_: voxmend.data.sem_pairs
