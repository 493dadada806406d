"""Ways of training a Restorer, one to a file. Configs name them through `voxmend.training`."""
