"""Ways of training a Restorer, one per file. Configs name them through `voxmend.training`."""
