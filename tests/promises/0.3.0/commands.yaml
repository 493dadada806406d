between_validations: [train, data=files, data.clean=clean.tif, scale=smoke, method.restorer.depth=3, method.restorer.width=4,
  'method.data.patch=[1,24,24]', method.steps=8, method.recipe._target_=voxmend.training.Noise2Void, method.recipe.schedule.cosine=true,
  +method.recipe.average_over=3, run_dir=between_validations]
experiment: [evaluate, experiment=tiny, scale=smoke, --config-dir, configs, run_dir=experiment]
export: [export, finished/model.safetensors, exported.onnx]
finished: [train, data=files, data.clean=clean.tif, scale=smoke, method.restorer.depth=3, method.restorer.width=4,
  'method.data.patch=[1,24,24]', run_dir=finished]
plan: [restore, clean.tif, planned.tif, --method, 'gaussian_blur,top_hat', --save-plan, plan.json]
random: [train, data=files, data.clean=clean.tif, scale=smoke, method.restorer.depth=3, method.restorer.width=4,
  'method.data.patch=[1,24,24]', method.steps=8, method.recipe._target_=voxmend.training.Noise2Void, method.recipe.schedule.cosine=true,
  +method.recipe.average_over=3, run_dir=random]
record: [restore, clean.tif, restored.tif, --method, top_hat]
search: [train, data=files, data.clean=clean.tif, scale=smoke, method.restorer.depth=3, method.restorer.width=4,
  'method.data.patch=[1,24,24]', +sweep=tiny, --config-dir, configs, run_dir=search]
unfinished: [train, data=files, data.clean=clean.tif, scale=smoke, method.restorer.depth=3, method.restorer.width=4,
  'method.data.patch=[1,24,24]', run_dir=unfinished]
zarr: [restore, clean.tif, out.zarr, --method, top_hat, --tile, '2', '48', '48']
