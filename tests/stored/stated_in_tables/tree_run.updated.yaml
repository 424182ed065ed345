theory: null
likelihood:
  fit:
    path: null
    data:
      file: tree.h5
      key: observable
    mocks: null
    covariance:
      file: tree.h5
      key: covariance
    n_sims: 99
    covariance_scale: 1
    covariance_has_hartlap: false
    select: null
    form: sellentin_heavens
    n_params: null
    derivatives: null
    target: spherical
    shrinkage: none
    beta_prior:
    - 2
    - 2
    tag: shrink
    linear_nuisance: null
    prediction:
      kind: linear
      design:
      - - 1
      - - 1
      - - 1
      - - 1
      params:
      - amplitude
    digest:
      format: 1
      bins: 4
      n_sims: 99
      data: x21b9b6626eebb1cb
      select: x82fe172d5706e409
      coordinates: xdf006573c95d4779
      covariance: xb12a6c68846190de
      design: x5202d903a8d18ad7
    stop_at_error: true
    speed: 20000
    type: []
    version: null
    class: cobaya_shrinkage.ShrinkageLikelihood
    input_params:
    - amplitude
    output_params:
    - alpha_shrink
    - quad_shrink
params:
  amplitude:
    prior:
      min: 0.1
      max: 5
    ref: 1
    proposal: 0.05
  alpha_shrink:
    derived: true
    min: 0
    max: 1
    latex: \alpha_{\mathrm{shrink}}
  quad_shrink:
    derived: true
    latex: q_{\mathrm{shrink}}
sampler:
  mcmc:
    sampler_type: mcmc
    supports_periodic_params: true
    burn_in: 0
    max_tries: 40d
    covmat: null
    covmat_params: null
    proposal_scale: 2.4
    output_every: 60s
    learn_every: 200d
    temperature: 1
    learn_proposal: true
    learn_proposal_Rminus1_max: 2.0
    learn_proposal_Rminus1_max_early: 30.0
    learn_proposal_Rminus1_min: 0.0
    max_samples: 5
    Rminus1_stop: 0.01
    Rminus1_cl_stop: 0.2
    Rminus1_cl_level: 0.95
    Rminus1_single_split: 4
    measure_speeds: false
    oversample_power: 0.4
    oversample_thin: true
    drag: false
    blocking:
    - - 1
      - - amplitude
    callback_function: null
    callback_every: null
    seed: 1
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.6.2
output: tree_run
version: 3.6.2
