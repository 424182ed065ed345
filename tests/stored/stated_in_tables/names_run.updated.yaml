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
      file: names.txt
      coordinate: 0
      columns:
      - 1
      - 2
    mocks: null
    covariance:
    - - 1000000.0
      - 0.0
      - 0.0
      - 0.0
      - 0.0
      - 0.0
    - - 0.0
      - 1000000.0
      - 0.0
      - 0.0
      - 0.0
      - 0.0
    - - 0.0
      - 0.0
      - 1000000.0
      - 0.0
      - 0.0
      - 0.0
    - - 0.0
      - 0.0
      - 0.0
      - 1000000.0
      - 0.0
      - 0.0
    - - 0.0
      - 0.0
      - 0.0
      - 0.0
      - 1000000.0
      - 0.0
    - - 0.0
      - 0.0
      - 0.0
      - 0.0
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
      kind: galaxy_pk
      z: 0.5
      ells:
      - 0
      - 2
    digest:
      format: 1
      bins: 6
      n_sims: 99
      data: xef6abb596fd2eb52
      select: xc87d74d9101bb6ee
      coordinates: x5b762ac37a7bb305
      covariance: xe50aa83384e2fb4a
    stop_at_error: true
    speed: 20000
    type: []
    version: null
    class: cobaya_shrinkage.ShrinkageLikelihood
    input_params:
    - b1
    - sigma_fog
    - p_shot
    output_params:
    - fsigma8_shrink
    - alpha_shrink
    - quad_shrink
params:
  amplitude:
    prior:
      min: 0.1
      max: 5
    ref: 1
    proposal: 0.05
  b1:
    latex: b_1
    value: 2
  sigma_fog:
    latex: \sigma_\mathrm{FoG}
    value: 1
  p_shot:
    latex: P_\mathrm{shot}
    value: 0
  fsigma8_shrink:
    derived: true
    latex: f\sigma_8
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
output: names_run
version: 3.6.2
