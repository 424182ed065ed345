theory:
  power_laws.PowerLaws:
    params:
      amplitude: null
    speed: -1
    stop_at_error: false
    version: null
    python_path: .
    input_params:
    - amplitude
    output_params: []
likelihood:
  fit:
    path: null
    data:
      file: kpc.txt
      coordinate: 0
      columns:
      - 1
    mocks: null
    covariance:
    - - 1000000.0
      - 0.0
      - 0.0
    - - 0.0
      - 1000000.0
      - 0.0
    - - 0.0
      - 0.0
      - 1000000.0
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
      kind: matter_pk
      z: 0.5
      nonlinear: false
      h_units: true
    digest:
      format: 1
      bins: 3
      n_sims: 99
      data: x0e7eb02dbf89a24e
      select: x8eae478291dd984e
      coordinates: x98e4d2c48c72f0e4
      covariance: xd87ed7a20c27c8a0
    stop_at_error: true
    speed: 20000
    type: []
    version: null
    class: cobaya_shrinkage.ShrinkageLikelihood
    input_params: []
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
output: kpc_run
version: 3.6.2
