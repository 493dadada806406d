names:
  voxmend.restore: array method= weights= * axes= progress= **options
  voxmend.restore_file: source target / method= weights= * axes= overwrite= removed= report= save_plan=
    workers= scheduler= compress= ome_zarr_version= progress= **options
  voxmend.restore_lazily: array method= weights= * axes= **options
  voxmend.make_plan: image method= weights= * axes= **options
  voxmend.Plan: method settings pipeline axes shape dtype channels is_followed= version=
  voxmend.listening: hear * pass_on=
  voxmend.load_model: path * settings= trust=
  voxmend.save_model: network path * overwrite=
  voxmend.export_model: model target / * like= channel= intensity_range= license= authors= overwrite=
    trust= **settings
  voxmend.list_methods: ''
  voxmend.list_settings: method trust=
  voxmend.Setting: name default choices help
  voxmend.open_volume: path axes=
  voxmend.write_volume: path volume * overwrite= compress= ome_zarr_version=
  voxmend.Volume: array axes= voxel_size= unit= white_is_zero= slice_names= origin= time_step= channel_names=
    tile_origins= history= source= value_scale= other_steps= plane_values=
  voxmend.Restorer: context scaling=
  voxmend.Context: halo= multiple=
  voxmend.Scaling: percentiles= nominal_8bit= knee= exact_inverse= keep_zero= mask= fill_value=
  voxmend.VoxmendError: ''
  voxmend.restorer.Identity: ''
  voxmend.restorer.Pipeline: flat_field= intensity_map= exact_inverse= mirror= overlap= tile= mask= fill_value=
    dark_level=
  voxmend.restorer.Sample: '*args **kwargs'
  voxmend.restorer.Slices: '*args **kwargs'
  voxmend.restorer.slicewise: function volumes
  voxmend.metrics.PSNR: data_range
  voxmend.metrics.SSIM: data_range
  voxmend.metrics.ZPSNR: data_range
  voxmend.metrics.RangeInvariantPSNR: ''
  voxmend.metrics.MSSSIM: data_range
  voxmend.metrics.FRCResolution: threshold=
  voxmend.metrics.StripeExcess: angle=
  voxmend.metrics.Correlation: ''
  voxmend.metrics.ProfileCorrelation: ''
  voxmend.metrics.VOI: ignore=
  voxmend.metrics.VOISplit: ignore=
  voxmend.metrics.VOIMerge: ignore=
  voxmend.metrics.AdaptedRand: ignore=
  voxmend.simulate.Degradation: ''
  voxmend.simulate.Chain: steps=
  voxmend.simulate.Sometimes: damage chance=
  voxmend.simulate.Haze: scatter= width= background= unevenness= length= mottling= grain= sigma=
  voxmend.simulate.Shading: strength= length=
  voxmend.simulate.GaussianNoise: sigma=
  voxmend.simulate.PoissonGaussianNoise: sigma= scale= photons=
  voxmend.simulate.SpeckleNoise: mean= variance=
  voxmend.simulate.FilmNoise: sigma= width=
  voxmend.simulate.DetectorNoise: sigma= spread=
  voxmend.simulate.GaborStripes: '* angle= strength= length= width= period= density= depth='
  voxmend.simulate.Pillars: '* angle= axes= darkness= strength= coverage= smoothing='
  voxmend.simulate.Curtains: '* angle= width= depth= length= density= strength='
  voxmend.simulate.Shadows: '* angle= width= depth= length= density= opacity='
  voxmend.simulate.AssortedStripes: strength= tilt=
  voxmend.simulate.Lookalikes: chance=
  voxmend.simulate.Lattices: chance= broad=
  voxmend.simulate.Tones: ''
  voxmend.simulate.Jitter: sigma=
  voxmend.simulate.Flicker: gain= offset=
  voxmend.simulate.assorted_phantom: shape seed
  voxmend.simulate.em_phantom: shape seed thickness=
  voxmend.simulate.fluorescence_phantom: shape seed
  voxmend.data.files: clean= noisy= labels= paired= match_grey= axes= split= register= stacked= as_given=
  voxmend.data.Specimen: name clean= noisy= labels= origin= landmarks= spacing= voxel_size=
  voxmend.data.Splits: train validation test
  voxmend.data.PairedPatches: splits degradation scaling patch batch_size steps validations= validation_patches=
    simulate= seed= workers= rotate= single_slices= vary= clean_share= least_patch=
  voxmend.data.UnpairedPatches: '*arguments clean_from= **options'
  voxmend.data.NoisyPatches: splits degradation scaling patch batch_size steps validations= validation_patches=
    simulate= seed= workers= rotate= single_slices= vary= clean_share= least_patch=
  voxmend.training.Recipe: restorer weights optimizer schedule rates= average_over= clip=
  voxmend.training.Supervised: restorer weights optimizer schedule rates= average_over= clip=
  voxmend.training.Schedule: steps warmup= drops= drop_factor= cosine= fade_from=
  voxmend.training.Critic: discriminator history=
  voxmend.training.DADn: restorer encoder splitter discriminator source_noise match_source= guidance=
    detach_pseudo= history= centred= keep_tone= **training
  voxmend.training.load_recipe: folder * trust=
  voxmend.scanning.Microscope: '*args **kwargs'
  voxmend.scanning.Rectangle: top bottom left right
  voxmend.scanning.Simulator: clean noise seed= move_cost=
  voxmend.scanning.Replay: scans
  voxmend.scanning.train_detector: examples patch= most_scans= samples= penalty= seed=
  voxmend.scanning.Detector: classifiers patch scale
  voxmend.scanning.acquire: microscope detector strategy watch=
  voxmend.scanning.Acquisition: microscope detector
  voxmend.scanning.Flash: cost= iterations= temperature= memory=
  voxmend.scanning.SRC: threshold= rise=
  voxmend.scanning.Entropy: time=
  voxmend.scanning.Uniform: scans=
  voxmend.inference.Auto: angle= fast= strength=
  voxmend.networks.AutoDestripe: widths strides across_slices angle= second_pass= faintest= adapt= adapt_steps=
    least_share= rows= fast=
  voxmend.networks.USRL: widths= strides= batch_norm= skips= rows= second_pass= train_second_pass= brighten_only=
    angle= keep_rows= flat_from= padding= least_share=
  voxmend.networks.SNRCNN: width= residual= angle= least_share=
  voxmend.networks.SNRWDNN: depth= width= angle= least_share=
  voxmend.networks.AutoDenoise: widths strength= neighbours=
  voxmend.networks.DnCNN: depth= width=
  voxmend.networks.ResidualUNet: dimensions widths batch_norm=
  voxmend.networks.DirectUNet: down bottom up tail= early_skips= batch_norm= leak= channels= kernel= last_kernel=
    blur_pool= top_skip=
  voxmend.networks.CBDNet: width= bottom=
  voxmend.networks.DIDN: width= blocks= tail=
  voxmend.networks.RIDNet: width= modules=
  voxmend.networks.CARE: depth= width= kernel=
  voxmend.networks.NAFNet: width= encoder= middle= decoder=
  voxmend.networks.Noise2Stack: reach= allow_unlike= **layers
  voxmend.networks.Translator: skips= **layout
  voxmend.networks.AssistedTranslator: depth= **layout
  voxmend.networks.DeepImagePrior: widths= inputs= steps= rate= jitter= memory=
  voxmend.networks.ZeroShotNoise2Noise: width= steps= rate=
  voxmend.solvers.FFTRingV1: angle= min_score= significance= tolerance= iterations=
  voxmend.solvers.FFTRingV2: angle= min_score= significance= smoothness= stripe_smoothness= stripe_cost=
    margin= depth_weight= adapt_depth= overhang= block= penalty= tolerance= iterations= judge=
  voxmend.solvers.FFTRingUnrolled: stages= width= **settings
  voxmend.solvers.VSNR: angle= min_score= noise_level= length= width= overhang= penalty= tolerance= iterations=
    depth_weight= block=
  voxmend.solvers.WaveletFFT: angle= min_score= wavelet= levels= sigma=
  voxmend.solvers.Notch: angle= min_score= radius= cutoff= softness= logarithm= unshaded=
  voxmend.solvers.BM3D: sigma= stabilise= strength=
  voxmend.solvers.WNNM: sigma= search= stride= iterations= strength=
  voxmend.solvers.GaussianBlur: sigma=
  voxmend.solvers.RSSM: output= sparsity= smoothness= background_smoothness= depth_weight= floor= unit=
    start= radius= iterations= steps=
  voxmend.solvers.RSSMUnrolled: iterations= taps= scales= **settings
  voxmend.solvers.TopHat: radius= blur=
  voxmend.solvers.RollingBall: radius= blur=
  voxmend.solvers.Align: keep_drift= slow= subpixel= side=
  voxmend.solvers.Deflicker: slow= side=
  voxmend.analysis.Fibres: contrast= length= width=
  voxmend.analysis.Neurons: dimensions= threshold= overrides=
  voxmend.analysis.Neurites: distance= threshold=
  voxmend.analysis.Somata: distance= threshold= radius=
  voxmend.benchmark.SideBySide: dataset= item= rows= slice= crop= zoom= errors= xz= metrics= voxel_size=
    columns=
  voxmend.benchmark.LearningCurves: value= rows=
  voxmend.benchmark.Trend: setting lines metric= logarithmic=
  voxmend.benchmark.QualityAgainstTime: metric=
  voxmend.benchmark.Profiles: skip=
  voxmend.benchmark.DomainEmbedding: row= patches= side=
  voxmend.benchmark.MadePairs: rows= patches= side=
flags:
  restore: --axes --compress --config-dir --device --dtype --intensity-range --method --ome-zarr-version
    --overwrite --plan --removed --report --save-plan --scheduler --tile --trust --weights --workers
  score: --angle --axes --config-dir --grey --json --labels --range
  train: ''
  evaluate: ''
  report: --config-dir
  inspect: --axes --config-dir --overwrite --save-plan --spectrum
  export: --author --channel --config-dir --intensity-range --license --like --overwrite --trust
  methods: --config-dir
  download: --config-dir
keys:
  train: slurm callbacks run_dir workers data degradation scale trainer logger method seed start_from
    shrink runs_dir search
  evaluate: slurm callbacks run_dir workers device experiment scale trainer logger launcher
  method=adn: name task summary paper_parameters restorer._target_ restorer.width restorer.levels restorer.blocks
    restorer.kernel restorer.outer_kernel restorer.norm restorer.residual restorer.transposed steps data._target_
    data.patch data.batch_size data.simulate recipe._target_ recipe.discriminator._target_ recipe.discriminator._partial_
    recipe.discriminator.widths recipe.discriminator.halvings recipe.discriminator.norm recipe.weights.adversarial
    recipe.weights.reconstruction recipe.weights.self_reduction recipe.weights.artefact recipe.weights.critics
    recipe.average_over recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.betas
    recipe.optimizer.weight_decay recipe.optimizer.fused recipe.schedule._target_ recipe.schedule.steps
    recipe.schedule.warmup recipe.schedule.cosine
  method=align: name task summary screens restorer._target_ restorer.keep_drift restorer.slow restorer.subpixel
    restorer.side
  method=auto: name task summary screens restorer._target_ restorer.angle restorer.fast restorer.strength
  method=auto_denoise: name task summary weights screens restorer._target_ restorer.widths restorer.strength
    restorer.pipeline.tile steps data._target_ data.patch data.batch_size data.alone recipe._target_ recipe.doubt
    recipe.weights.relative recipe.average_over recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr
    recipe.optimizer.weight_decay recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup
    recipe.schedule.fade_from
  method=auto_destripe: name task summary weights screens restorer._target_ restorer.widths restorer.strides
    restorer.across_slices restorer.angle restorer.second_pass restorer.faintest restorer.adapt restorer.adapt_steps
    restorer.least_share restorer.rows restorer.fast restorer.pipeline.overlap restorer.pipeline.tile
    steps data._target_ data.patch data.batch_size data.simulate data.vary._target_ data.vary.chance data.vary.damage._target_
    data.vary.damage.sigma recipe._target_ recipe.single_slices recipe.borders recipe.rows recipe.weights.relative
    recipe.average_over recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.weight_decay
    recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup recipe.schedule.fade_from
  method=b2u: name task summary paper_parameters restorer._target_ restorer.down restorer.bottom restorer.up
    restorer.tail restorer.early_skips restorer.leak steps data._target_ data.patch data.batch_size data.simulate
    recipe._target_ recipe.steps recipe.cell recipe.visibility recipe.rise_from recipe.weights.revisible
    recipe.weights.blind recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.fused
    recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine recipe.schedule.drops
    recipe.schedule.drop_factor
  method=bm3d: name task summary restorer._target_ restorer.sigma restorer.stabilise restorer.strength
  method=bm3d_vst: name task summary restorer._target_ restorer.sigma restorer.stabilise restorer.strength
  method=c2n: name task summary paper_parameters restorer._target_ restorer.width restorer.bottom steps
    data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.noise_maker._target_
    recipe.noise_maker.width recipe.noise_maker.blocks recipe.discriminator._target_ recipe.discriminator._partial_
    recipe.discriminator.width recipe.discriminator.blocks recipe.weights.denoise recipe.weights.adversarial
    recipe.weights.stabilising recipe.weights.critic recipe.weights.gradient_penalty recipe.rates.noise_maker
    recipe.average_over recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.betas
    recipe.optimizer.fused recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine
  method=care: name task summary paper_parameters restorer._target_ restorer.depth restorer.width restorer.kernel
    steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.weights.mse recipe.weights.l1
    recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.fused recipe.schedule._target_
    recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine recipe.schedule.drops recipe.schedule.drop_factor
  method=cbdnet: name task summary paper_parameters restorer._target_ restorer.width restorer.bottom steps
    data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.underestimate recipe.weights.mse
    recipe.weights.l1 recipe.weights.asymmetric recipe.weights.level_smoothness recipe.optimizer._target_
    recipe.optimizer._partial_ recipe.optimizer.lr recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup
    recipe.schedule.cosine
  method=cyclegan: name task summary paper_parameters restorer._target_ restorer.width restorer.levels
    restorer.blocks restorer.kernel restorer.outer_kernel restorer.norm restorer.residual steps data._target_
    data.patch data.batch_size data.simulate recipe._target_ recipe.discriminator._target_ recipe.discriminator._partial_
    recipe.discriminator.widths recipe.discriminator.halvings recipe.discriminator.norm recipe.history
    recipe.weights.adversarial recipe.weights.cycle recipe.weights.identity recipe.weights.critics recipe.average_over
    recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.betas recipe.optimizer.fused
    recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup recipe.schedule.fade_from
  method=dadn: helpers.encoder.name helpers.encoder.task helpers.encoder.summary helpers.encoder.restorer._target_
    helpers.encoder.restorer.width helpers.encoder.restorer.blocks helpers.encoder.steps helpers.encoder.data._target_
    helpers.encoder.data.patch helpers.encoder.data.batch_size helpers.encoder.data.simulate helpers.encoder.recipe._target_
    helpers.encoder.recipe.temperature helpers.encoder.recipe.view._target_ helpers.encoder.recipe.view.steps
    helpers.encoder.recipe.weights.contrast helpers.encoder.recipe.weights.probe helpers.encoder.recipe.optimizer._target_
    helpers.encoder.recipe.optimizer._partial_ helpers.encoder.recipe.optimizer.lr helpers.encoder.recipe.schedule._target_
    helpers.encoder.recipe.schedule.steps helpers.encoder.recipe.schedule.warmup helpers.encoder.recipe.schedule.cosine
    helpers.encoder.file name task summary paper_parameters restorer._target_ restorer.width restorer.bottom
    steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.splitter._target_
    recipe.splitter._partial_ recipe.splitter.levels recipe.splitter.content_channels recipe.splitter.blocks
    recipe.splitter.width recipe.splitter.depth recipe.splitter.affine recipe.discriminator._target_ recipe.discriminator._partial_
    recipe.discriminator.width recipe.discriminator.blocks recipe.source_noise._target_ recipe.source_noise.sigma
    recipe.match_source recipe.centred recipe.keep_tone recipe.guidance recipe.detach_pseudo recipe.history
    recipe.weights.denoise_target recipe.weights.denoise_source recipe.weights.semantic recipe.weights.align_source
    recipe.weights.align_target recipe.weights.align_content recipe.weights.guidance recipe.weights.critic_content
    recipe.weights.critic_source recipe.weights.critic_target recipe.weights.match_noise recipe.weights.round_trip
    recipe.weights.translation recipe.rates.source_splitter recipe.rates.target_splitter recipe.average_over
    recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.betas recipe.optimizer.fused
    recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup recipe.schedule.fade_from
  method=dadn_paper: helpers.encoder.name helpers.encoder.task helpers.encoder.summary helpers.encoder.restorer._target_
    helpers.encoder.restorer.width helpers.encoder.restorer.blocks helpers.encoder.steps helpers.encoder.data._target_
    helpers.encoder.data.patch helpers.encoder.data.batch_size helpers.encoder.data.simulate helpers.encoder.recipe._target_
    helpers.encoder.recipe.temperature helpers.encoder.recipe.view._target_ helpers.encoder.recipe.view.steps
    helpers.encoder.recipe.weights.contrast helpers.encoder.recipe.weights.probe helpers.encoder.recipe.optimizer._target_
    helpers.encoder.recipe.optimizer._partial_ helpers.encoder.recipe.optimizer.lr helpers.encoder.recipe.schedule._target_
    helpers.encoder.recipe.schedule.steps helpers.encoder.recipe.schedule.warmup helpers.encoder.recipe.schedule.cosine
    helpers.encoder.file name task summary paper_parameters restorer._target_ restorer.width restorer.bottom
    steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.splitter._target_
    recipe.splitter._partial_ recipe.splitter.levels recipe.splitter.content_channels recipe.splitter.blocks
    recipe.splitter.width recipe.splitter.depth recipe.splitter.affine recipe.discriminator._target_ recipe.discriminator._partial_
    recipe.discriminator.width recipe.discriminator.blocks recipe.source_noise._target_ recipe.source_noise.sigma
    recipe.match_source recipe.centred recipe.keep_tone recipe.guidance recipe.detach_pseudo recipe.history
    recipe.weights.denoise_target recipe.weights.denoise_source recipe.weights.semantic recipe.weights.align_source
    recipe.weights.align_target recipe.weights.align_content recipe.weights.guidance recipe.weights.critic_content
    recipe.weights.critic_source recipe.weights.critic_target recipe.weights.match_noise recipe.weights.round_trip
    recipe.weights.translation recipe.rates.source_splitter recipe.rates.target_splitter recipe.average_over
    recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.betas recipe.optimizer.fused
    recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup recipe.schedule.fade_from
  method=deflicker: name task summary screens restorer._target_ restorer.slow restorer.side
  method=didn: name task summary paper_parameters restorer._target_ restorer.width restorer.blocks restorer.tail
    steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.weights.mse recipe.weights.l1
    recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.fused recipe.schedule._target_
    recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine recipe.schedule.drops recipe.schedule.drop_factor
  method=dip: name task summary paper_parameters restorer._target_ restorer.widths restorer.inputs restorer.steps
    restorer.rate restorer.jitter restorer.memory
  method=dncnn: name task summary paper_parameters restorer._target_ restorer.depth restorer.width steps
    data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.weights.mse recipe.weights.l1
    recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.schedule._target_
    recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine recipe.schedule.drops recipe.schedule.drop_factor
  method=drgan: name task summary paper_parameters restorer._target_ restorer.width restorer.levels restorer.blocks
    restorer.kernel restorer.outer_kernel restorer.norm restorer.residual restorer.transposed restorer.skips
    steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.discriminator._target_
    recipe.discriminator._partial_ recipe.discriminator.widths recipe.discriminator.halvings recipe.discriminator.norm
    recipe.history recipe.weights.adversarial recipe.weights.noise recipe.weights.cycle recipe.weights.reconstruction
    recipe.weights.critics recipe.rates.clean_critic recipe.rates.noisy_critic recipe.rates.noise_critic
    recipe.average_over recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.betas
    recipe.optimizer.weight_decay recipe.optimizer.fused recipe.schedule._target_ recipe.schedule.steps
    recipe.schedule.warmup recipe.schedule.cosine recipe.schedule.drops recipe.schedule.drop_factor
  method=fft_ring_paper: name task summary restorer._target_ restorer.angle restorer.min_score restorer.significance
    restorer.smoothness restorer.stripe_smoothness restorer.stripe_cost restorer.margin restorer.depth_weight
    restorer.adapt_depth restorer.overhang restorer.block restorer.penalty restorer.tolerance restorer.iterations
    restorer.judge
  method=fft_ring_unrolled: name task summary restorer._target_ restorer.stages restorer.width restorer.angle
    restorer.min_score restorer.significance restorer.smoothness restorer.stripe_smoothness restorer.stripe_cost
    restorer.margin restorer.depth_weight restorer.adapt_depth restorer.overhang restorer.block restorer.penalty
    steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.weights.mse recipe.weights.l1
    recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.schedule._target_
    recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine
  method=fft_ring_v1: name task summary restorer._target_ restorer.angle restorer.min_score restorer.significance
    restorer.tolerance restorer.iterations
  method=fft_ring_v2: name task summary restorer._target_ restorer.angle restorer.min_score restorer.significance
    restorer.smoothness restorer.stripe_smoothness restorer.stripe_cost restorer.margin restorer.depth_weight
    restorer.adapt_depth restorer.overhang restorer.block restorer.penalty restorer.tolerance restorer.iterations
    restorer.judge
  method=gaussian_blur: name task summary restorer._target_ restorer.sigma
  method=identity: name task summary restorer._target_
  method=iscl: name task summary paper_parameters restorer._target_ restorer.width restorer.levels restorer.blocks
    restorer.kernel restorer.outer_kernel restorer.norm restorer.residual restorer.leak restorer.depth
    steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.discriminator._target_
    recipe.discriminator._partial_ recipe.discriminator.widths recipe.discriminator.halvings recipe.discriminator.norm
    recipe.weights.adversarial recipe.weights.cycle recipe.weights.bypass recipe.weights.extractor recipe.weights.critics
    recipe.average_over recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.betas
    recipe.optimizer.fused recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup recipe.schedule.fade_from
  method=matched_noise: name task summary start_from restorer._target_ restorer.widths restorer.strength
    restorer.neighbours steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.doubt
    recipe.weights.relative recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.weight_decay
    recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup recipe.schedule.fade_from
  method=n2v: name task summary paper_parameters restorer._target_ restorer.down restorer.bottom restorer.up
    restorer.batch_norm steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.hidden
    recipe.radius recipe.weights.mse recipe.weights.l1 recipe.optimizer._target_ recipe.optimizer._partial_
    recipe.optimizer.lr recipe.optimizer.fused recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup
    recipe.schedule.cosine recipe.schedule.drops recipe.schedule.drop_factor
  method=n2v2: name task summary paper_parameters restorer._target_ restorer.down restorer.bottom restorer.up
    restorer.batch_norm restorer.blur_pool restorer.top_skip steps data._target_ data.patch data.batch_size
    data.simulate recipe._target_ recipe.hidden recipe.radius recipe.weights.mse recipe.weights.l1 recipe.optimizer._target_
    recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.fused recipe.schedule._target_ recipe.schedule.steps
    recipe.schedule.warmup recipe.schedule.cosine recipe.schedule.drops recipe.schedule.drop_factor
  method=nafnet: name task summary paper_parameters restorer._target_ restorer.width restorer.encoder
    restorer.middle restorer.decoder steps data._target_ data.patch data.batch_size data.simulate recipe._target_
    recipe.weights.negative_psnr recipe.clip recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr
    recipe.optimizer.betas recipe.optimizer.weight_decay recipe.optimizer.fused recipe.schedule._target_
    recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine
  method=noise2noise: name task summary paper_parameters restorer._target_ restorer.down restorer.bottom
    restorer.up restorer.early_skips restorer.leak restorer.last_kernel steps data._target_ data.patch
    data.batch_size data.simulate data.clean_is_noisy recipe._target_ recipe.weights.mse recipe.weights.l1
    recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.betas recipe.optimizer.fused
    recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup recipe.schedule.fade_from
  method=noise2stack: name task summary restorer._target_ restorer.reach restorer.down restorer.bottom
    restorer.up steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.weights.mse
    recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.fused recipe.schedule._target_
    recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine
  method=notch: name task summary restorer._target_ restorer.angle restorer.min_score restorer.radius
    restorer.cutoff restorer.softness restorer.logarithm restorer.unshaded
  method=ridnet: name task summary paper_parameters restorer._target_ restorer.width restorer.modules
    steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.weights.mse recipe.weights.l1
    recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.optimizer.fused recipe.schedule._target_
    recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine recipe.schedule.drops recipe.schedule.drop_factor
  method=rolling_ball: name task summary restorer._target_ restorer.radius restorer.blur
  method=rssm: name task summary restorer._target_ restorer.output restorer.sparsity restorer.smoothness
    restorer.background_smoothness restorer.depth_weight restorer.floor restorer.unit restorer.start restorer.radius
    restorer.iterations restorer.steps
  method=rssm_paper: name task summary restorer._target_ restorer.output restorer.sparsity restorer.smoothness
    restorer.background_smoothness restorer.depth_weight restorer.floor restorer.unit restorer.start restorer.radius
    restorer.iterations restorer.steps
  method=rssm_unrolled: name task summary learns_foreground restorer._target_ restorer.output restorer.iterations
    restorer.taps restorer.scales restorer.sparsity restorer.smoothness restorer.background_smoothness
    restorer.depth_weight restorer.unit restorer.radius steps data._target_ data.patch data.batch_size
    data.simulate recipe._target_ recipe.weights.mse recipe.weights.l1 recipe.optimizer._target_ recipe.optimizer._partial_
    recipe.optimizer.lr recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine
  method=snrcnn: name task summary paper_parameters restorer._target_ restorer.width restorer.residual
    restorer.angle steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.weights.mse
    recipe.weights.l1 recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.schedule._target_
    recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine
  method=snrwdnn: name task summary paper_parameters restorer._target_ restorer.depth restorer.width restorer.angle
    steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.weights.mse recipe.weights.along_stripes
    recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.schedule._target_
    recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine recipe.schedule.drops recipe.schedule.drop_factor
  method=struct_n2v: name task summary paper_parameters restorer._target_ restorer.down restorer.bottom
    restorer.up restorer.batch_norm steps data._target_ data.patch data.batch_size data.simulate recipe._target_
    recipe.hidden recipe.radius recipe.weights.mse recipe.weights.l1 recipe.optimizer._target_ recipe.optimizer._partial_
    recipe.optimizer.lr recipe.optimizer.fused recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup
    recipe.schedule.cosine recipe.schedule.drops recipe.schedule.drop_factor recipe.tolerated
  method=top_hat: name task summary restorer._target_ restorer.radius restorer.blur
  method=unet2d: name task summary paper_parameters restorer._target_ restorer.dimensions restorer.widths
    restorer.batch_norm steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.weights.mse
    recipe.weights.l1 recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.schedule._target_
    recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine
  method=unet3d: name task summary paper_parameters restorer._target_ restorer.dimensions restorer.widths
    restorer.batch_norm steps data._target_ data.patch data.batch_size data.simulate recipe._target_ recipe.weights.mse
    recipe.weights.l1 recipe.optimizer._target_ recipe.optimizer._partial_ recipe.optimizer.lr recipe.schedule._target_
    recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine
  method=usrl: name task summary paper_parameters restorer._target_ restorer.widths restorer.strides restorer.batch_norm
    restorer.skips restorer.flat_from restorer.padding restorer.rows restorer.second_pass restorer.keep_rows
    restorer.train_second_pass restorer.brighten_only restorer.angle restorer.pipeline.flat_field restorer.pipeline.intensity_map
    restorer.pipeline.exact_inverse restorer.pipeline.mirror restorer.pipeline.overlap restorer.pipeline.tile
    steps data._target_ data.patch data.least_patch data.batch_size data.simulate data.rotate data.single_slices
    data.vary._target_ data.vary.strength data.vary.length recipe._target_ recipe.weights.mse recipe.weights.l1
    recipe.weights.first_pass recipe.clip recipe.average_over recipe.optimizer._target_ recipe.optimizer._partial_
    recipe.optimizer.lr recipe.schedule._target_ recipe.schedule.steps recipe.schedule.warmup recipe.schedule.cosine
    recipe.schedule.drops recipe.schedule.drop_factor
  method=vsnr: name task summary restorer._target_ restorer.angle restorer.min_score restorer.noise_level
    restorer.length restorer.width restorer.overhang restorer.penalty restorer.tolerance restorer.iterations
    restorer.depth_weight restorer.block
  method=wavelet_fft: name task summary restorer._target_ restorer.angle restorer.min_score restorer.wavelet
    restorer.levels restorer.sigma
  method=wnnm: name task summary restorer._target_ restorer.sigma restorer.search restorer.stride restorer.iterations
    restorer.strength
  method=zs_n2n: name task summary paper_parameters restorer._target_ restorer.width restorer.steps restorer.rate
  data=assorted_images: _target_
  degradation=assorted_stripes: _target_ chance damage._target_ damage.strength damage.tilt
  scale=cpu: name validations validation_patches
  trainer=ddp: _target_ accelerator devices precision log_every_n_steps max_steps max_epochs val_check_interval
    benchmark min_epochs max_time check_val_every_n_epoch accumulate_grad_batches gradient_clip_val deterministic
    fast_dev_run profiler strategy num_nodes
  callbacks=compiled: progress_bar._target_ progress_bar.refresh_rate learning_rate._target_ example_images._target_
    example_images.count best_checkpoint._target_ best_checkpoint.filename best_checkpoint.monitor best_checkpoint.mode
    best_checkpoint.save_on_train_epoch_end best_checkpoint.enable_version_counter compile._target_
  logger=csv: _target_
  data=assorted_phantoms: _target_ shape counts seed
  degradation=curtains: _target_ angle strength width depth length density
  scale=paper: name validations validation_patches
  trainer=default: _target_ accelerator devices precision log_every_n_steps max_steps max_epochs val_check_interval
    benchmark min_epochs max_time check_val_every_n_epoch accumulate_grad_batches gradient_clip_val deterministic
    fast_dev_run profiler
  callbacks=default: progress_bar._target_ progress_bar.refresh_rate learning_rate._target_ example_images._target_
    example_images.count best_checkpoint._target_ best_checkpoint.filename best_checkpoint.monitor best_checkpoint.mode
    best_checkpoint.save_on_train_epoch_end best_checkpoint.enable_version_counter
  logger=tensorboard: _target_ name version default_hp_metric
  data=assorted_views: _target_ parts shares.phantoms shares.medulla-fibsem shares.axons-sem shares.materials-sem
    shares.axons-lsfm shares.somata shares.tumour-lsfm shares.assorted-em shares.assorted-fluorescence
    shares.assorted-other shares.assorted-periodic shape counts rows seed
  degradation=detector_noise: _target_ sigma spread
  scale=smoke: name validations validation_patches
  callbacks=early_stopping: progress_bar._target_ progress_bar.refresh_rate learning_rate._target_ example_images._target_
    example_images.count best_checkpoint._target_ best_checkpoint.filename best_checkpoint.monitor best_checkpoint.mode
    best_checkpoint.save_on_train_epoch_end best_checkpoint.enable_version_counter early_stopping._target_
    early_stopping.monitor early_stopping.mode early_stopping.patience early_stopping.min_delta early_stopping.check_on_train_epoch_end
  logger=wandb: _target_ project entity offline
  data=axons_lsfm: _target_ folder clean split
  degradation=film: _target_ sigma width
  callbacks=none: ''
  data=confocal_pairs: _target_
  degradation=gabor: _target_ angle strength length width period density depth
  data=cremi: _target_ sample path split
  degradation=gaussian: _target_ sigma
  data=cremi_swapped: _target_ sample for_segmenter
  degradation=gaussian_blind: _target_ sigma
  data=diadem_tracings: _target_
  degradation=haze: _target_ scatter width background unevenness length mottling grain sigma
  data=files: _target_ clean noisy labels paired match_grey register axes split
  degradation=none: _target_ steps
  data=fluorescence_phantoms: _target_ shape counts seed foreground
  degradation=pillars: _target_ angle axes darkness strength coverage smoothing
  data=fmd: _target_ microscope
  degradation=poisson_gaussian: _target_ sigma scale photons
  data=grainless: _target_ shape counts shares.phantoms shares.assorted-fluorescence shares.assorted-em
    shares.assorted-other shares.assorted-periodic shares.medulla-fibsem shares.axons-sem shares.materials-sem
    shares.tumour-lsfm shares.axons-lsfm shares.somata seed
  degradation=shading: _target_ strength length
  data=medulla_fibsem: _target_
  degradation=shadows: _target_ angle opacity width depth length density
  data=neurites_diadem: _target_ folder clean split
  degradation=speckle: _target_ mean variance
  data=neurons_fibsem: _target_
  degradation=unsteady: _target_ steps
  data=phantom_mitochondria: _target_ shape counts seed mitochondria
  degradation=varied_pillars: _target_ chance damage._target_ damage.steps
  data=phantoms: _target_ shape counts seed
  degradation=wide_pillars: _target_ angle axes darkness strength coverage smoothing
  data=rectangles: _target_ contrast counts seed
  data=sem_pairs: _target_
  data=somata: _target_ folder clean split
  data=striped: _target_ folder noisy split
  data=traced_files: _target_ test validation train spacing margin
  data=vnc: _target_
  data=vnc_mitochondria: _target_ mitochondria
  data=wide_phantoms: _target_ shape counts seed
  experiment=dadn_ablation: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time figures.made_pairs methods.gaussian_blur methods.dadn_paper methods.without·semantic·consistency
    methods.without·content·alignment methods.without·source·alignment methods.without·target·alignment
    methods.without·content·guidance methods.without·source·denoising methods.without·adaptation methods.a·CNN·for·the·invertible·network
    methods.without·the·made·pairs methods.dadn methods.without·target·denoising methods.without·the·measured·noise
    methods.without·centring methods.without·a·matched·source datasets.SEM datasets.speckle
  launcher=local: _target_ cluster jobs timeout_min gpus_per_node
  experiment=dadn_clean_share: runner title seeds spread most_trials overrides save_images costs only
    baseline floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites
    analyses.somata figures.quality_against_time figures.clean_share methods.gaussian_blur methods.dadn_paper·100%
    methods.dadn_paper·1% methods.dadn·100% methods.dadn·10% methods.dadn·1% methods.cbdnet·100% methods.cbdnet·10%
    methods.cbdnet·1% datasets.SEM
  launcher=serial: _target_
  experiment=dadn_domains: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time figures.t-SNE figures.t-SNE·of·the·paper's·form methods.gaussian_blur
    methods.dadn_paper methods.dadn datasets.SEM
  launcher=slurm: _target_ cluster slurm
  experiment=dadn_guidance: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time methods.gaussian_blur methods.nearest·×2 methods.bilinear·×2 methods.bicubic·×2
    methods.lanczos·×2 methods.nearest·×4 methods.bilinear·×4 methods.bicubic·×4 methods.lanczos·×4 datasets.SEM
  experiment=dadn_loss_weights: runner title seeds spread most_trials overrides save_images costs only
    baseline floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites
    analyses.somata figures.quality_against_time methods.gaussian_blur methods.1,·1,·1,·1 methods.1,·1,·1,·0.1
    methods.0.2,·0.2,·0.2,·0.1 methods.0.2,·0.2,·0.1,·0.1 datasets.SEM
  experiment=dadn_low_resolution: runner title seeds spread most_trials overrides save_images costs only
    baseline floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites
    analyses.somata figures.quality_against_time methods.gaussian_blur methods.cbdnet,·σ·55 methods.dadn
    datasets.×2·LR datasets.×2·HR datasets.×4·LR datasets.×4·HR
  experiment=dadn_other_specimen: runner title seeds spread most_trials overrides save_images costs only
    baseline floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites
    analyses.somata figures.quality_against_time methods.gaussian_blur methods.clean·from·the·same·specimen
    methods.clean·from·SEM·scans methods.clean·from·phantoms datasets.speckle·on·TEM
  experiment=dadn_source_noise: runner title seeds spread most_trials overrides save_images costs only
    baseline floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites
    analyses.somata figures.quality_against_time methods.gaussian_blur methods.Gaussian methods.film methods.Poisson-Gaussian
    methods.speckle datasets.SEM
  experiment=dadn_splitter: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time figures.content_channels methods.gaussian_blur methods.n=1·r=1 methods.n=1·r=2
    methods.n=1·r=3 methods.n=2·r=1 methods.n=2·r=2 methods.n=2·r=3 methods.n=3·r=1 methods.n=3·r=2 methods.n=3·r=3
    datasets.SEM
  experiment=demo: runner title seeds spread most_trials overrides save_images costs only baseline floor
    claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time methods.gaussian_blur methods.notch methods.top_hat methods.dncnn methods.unet2d
    methods.dadn methods.usrl methods.fft_ring_v2 methods.fft_ring_unrolled methods.rssm methods.rssm_unrolled
    datasets.noise datasets.stripes datasets.pillars datasets.haze
  experiment=denoise_cremi: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time methods.gaussian_blur methods.bm3d methods.wnnm methods.auto_denoise
    methods.dncnn,·true·pairs methods.cbdnet,·true·pairs methods.didn,·true·pairs methods.ridnet,·true·pairs
    methods.dncnn,·σ·10·to·85 methods.cbdnet,·σ·10·to·85 methods.didn,·σ·10·to·85 methods.ridnet,·σ·10·to·85
    methods.dncnn,·σ·55 methods.cbdnet,·σ·55 methods.didn,·σ·55 methods.ridnet,·σ·55 methods.dip methods.zs_n2n
    methods.n2v methods.struct_n2v methods.b2u methods.cyclegan methods.iscl methods.adn methods.c2n methods.drgan
    methods.dadn_paper methods.dadn methods.matched_noise datasets.CREMI-A datasets.CREMI-B datasets.CREMI-C
  experiment=denoise_fmd: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time methods.auto datasets.confocal datasets.two-photon datasets.widefield
    datasets.all·48
  experiment=denoise_neurons: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time methods.gaussian_blur methods.bm3d methods.auto_denoise methods.cbdnet,·true·pairs
    methods.cbdnet,·σ·55 methods.struct_n2v methods.noise2stack methods.dadn_paper methods.dadn methods.matched_noise
    datasets.film datasets.Poisson-Gaussian datasets.Poisson-Gaussian·on·sections
  experiment=denoise_real: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time methods.gaussian_blur methods.bm3d methods.wnnm methods.auto_denoise
    methods.dncnn,·true·pairs methods.cbdnet,·true·pairs methods.didn,·true·pairs methods.ridnet,·true·pairs
    methods.dncnn,·σ·10·to·85 methods.cbdnet,·σ·10·to·85 methods.didn,·σ·10·to·85 methods.ridnet,·σ·10·to·85
    methods.dncnn,·σ·55 methods.cbdnet,·σ·55 methods.didn,·σ·55 methods.ridnet,·σ·55 methods.dip methods.zs_n2n
    methods.n2v methods.struct_n2v methods.b2u methods.cyclegan methods.iscl methods.adn methods.c2n methods.drgan
    methods.dadn_paper methods.dadn methods.matched_noise datasets.SEM datasets.confocal
  experiment=denoise_synthetic: runner title seeds spread most_trials overrides save_images costs only
    baseline floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites
    analyses.somata figures.quality_against_time methods.gaussian_blur methods.bm3d methods.wnnm methods.auto_denoise
    methods.dncnn,·true·pairs methods.cbdnet,·true·pairs methods.didn,·true·pairs methods.ridnet,·true·pairs
    methods.dncnn,·σ·10·to·85 methods.cbdnet,·σ·10·to·85 methods.didn,·σ·10·to·85 methods.ridnet,·σ·10·to·85
    methods.dncnn,·σ·55 methods.cbdnet,·σ·55 methods.didn,·σ·55 methods.ridnet,·σ·55 methods.dip methods.zs_n2n
    methods.n2v methods.struct_n2v methods.b2u methods.cyclegan methods.iscl methods.adn methods.c2n methods.drgan
    methods.dadn_paper methods.dadn methods.matched_noise datasets.film datasets.Poisson-Gaussian datasets.speckle
  experiment=denoise_unaided: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time methods.gaussian_blur methods.bm3d methods.auto_denoise methods.auto_denoise,·one·slice·at·a·time
    methods.n2v methods.struct_n2v methods.matched_noise datasets.SEM datasets.confocal datasets.FIB-SEM·film
  experiment=fft_ring_ablation: runner title seeds spread most_trials overrides save_images costs only
    baseline floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites
    analyses.somata figures.quality_against_time methods.wavelet_fft methods.vsnr methods.vsnr·in·2D methods.fft_ring_v1
    methods.fft_ring_paper methods.fft_ring_paper·in·2D methods.fft_ring_v2 methods.fft_ring_v2·in·2D
    datasets.FIB-SEM datasets.lasting·stripes
  experiment=flash_scanning: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time data fallback slices side noise._target_ noise.sigma detector.patch detector.most_scans
    detector.samples detector.penalty methods.flash·in·the·paper's·ranges methods.flash methods.src methods.entropy
    methods.uniform times move_costs shown._target_ shown.cost shown.iterations
  experiment=foreground: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr metrics.correlation analyses.neurons analyses.neurites
    analyses.somata figures.quality_against_time methods.top_hat methods.rolling_ball methods.rssm methods.rssm_paper
    methods.rssm_unrolled datasets.phantoms datasets.DIADEM
  experiment=phantom_transfer: runner title seeds spread most_trials overrides save_images costs only
    baseline floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites
    analyses.somata figures.quality_against_time methods.gaussian_blur methods.trained·on·the·same·data
    methods.trained·on·EM·phantoms methods.trained·on·fluorescence·phantoms datasets.FIB-SEM datasets.light·sheet
  experiment=rssm_ablation: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr metrics.profile metrics.correlation analyses.neurons
    analyses.neurites analyses.somata figures.quality_against_time figures.profiles methods.rssm_paper
    methods.without·the·smooth·term methods.without·the·sparse·term methods.rssm_paper·at·its·default·of·50·iterations
    methods.rssm datasets.contrast·5 datasets.contrast·10 datasets.contrast·15 datasets.contrast·20
  experiment=stripes_fibsem: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    analyses.fibres figures.quality_against_time methods.notch methods.wavelet_fft methods.vsnr methods.fft_ring_v1
    methods.fft_ring_paper methods.fft_ring_v2 methods.fft_ring_unrolled methods.auto_destripe datasets.EM
    datasets.curtains
  experiment=stripes_lightsheet: runner title seeds spread most_trials overrides save_images costs only
    baseline floor claims metrics.psnr metrics.ssim metrics.ri_psnr metrics.z_psnr analyses.neurons analyses.neurites
    analyses.somata analyses.fibres figures.quality_against_time methods.notch methods.snrcnn methods.snrwdnn
    methods.dncnn methods.unet2d methods.usrl·as·published methods.usrl·as·published,·first·pass·alone
    methods.usrl methods.auto_destripe datasets.pillars
  experiment=supervised: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr analyses.neurons analyses.neurites analyses.somata
    figures.quality_against_time methods.gaussian_blur methods.dncnn methods.unet2d datasets.TEM·with·speckle
    datasets.SEM·pairs
  experiment=usrl_ablation: runner title seeds spread most_trials overrides save_images costs only baseline
    floor claims metrics.psnr metrics.ssim metrics.ri_psnr metrics.z_psnr analyses.neurons analyses.neurites
    analyses.somata figures.quality_against_time figures.learning_curves methods.the·paper's·two·passes
    methods.the·paper's·first·pass·alone methods.without·skip·connections methods.without·the·intensity·map
    methods.with·the·map's·exact·inverse methods.small·tiles methods.small·tiles·without·padding·and·overlap
    methods.usrl methods.usrl's·first·pass·alone methods.without·the·second·pass datasets.thin datasets.wide
