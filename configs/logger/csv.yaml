_target_: voxmend.training.csv_logger
