experiment: [evaluate, experiment=tiny, scale=smoke, --config-dir, configs, run_dir=experiment]
finished: [train, data=files, data.clean=clean.tif, scale=smoke, method.restorer.depth=3, method.restorer.width=4,
  'method.data.patch=[1,24,24]', run_dir=finished]
search: [train, data=files, data.clean=clean.tif, scale=smoke, method.restorer.depth=3, method.restorer.width=4,
  'method.data.patch=[1,24,24]', +sweep=tiny, --config-dir, configs, run_dir=search]
unfinished: [train, data=files, data.clean=clean.tif, scale=smoke, method.restorer.depth=3, method.restorer.width=4,
  'method.data.patch=[1,24,24]', run_dir=unfinished]
zarr: [restore, clean.tif, out.zarr, --method, top_hat, --tile, '2', '48', '48']
