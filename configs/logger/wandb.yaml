_target_: voxmend.training.wandb_logger
project: voxmend
entity: null
offline: false
