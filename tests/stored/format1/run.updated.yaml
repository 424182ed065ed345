theory: null
likelihood:
  fit:
    path: null
    data:
      file: data.txt
      coordinate: 0
    mocks: mocks.txt
    covariance: null
    n_sims: null
    covariance_scale: 1
    covariance_has_hartlap: false
    select:
      min: -0.9
    form: sellentin_heavens
    n_params: null
    derivatives: null
    target:
      file: T.txt
    shrinkage: sample
    beta_prior:
    - 2
    - 2
    tag: shrink
    linear_nuisance: null
    prediction:
      kind: linear
      design: design.txt
      params:
      - theta0
      - theta1
    digest:
      format: 1
      bins: 7
      n_sims: 20
      data: x2f34b04a571c13a2
      select: x9e44274cd628b2e6
      coordinates: xcc50661888e77404
      design: x08e09af973026e55
      mocks: xa9e8bef043642139
      target: x886afc1f3f1c3181
    stop_at_error: true
    speed: 20000
    type: []
    version: null
    class: cobaya_shrinkage.ShrinkageLikelihood
    input_params:
    - theta0
    - theta1
    - alpha_shrink
    output_params:
    - quad_shrink
  calibrated:
    path: null
    data:
      file: data.txt
      coordinate: 0
    mocks: null
    covariance: S.txt
    n_sims: 20
    covariance_scale: 1
    covariance_has_hartlap: false
    select: null
    form: calibrated
    n_params: null
    derivatives: J.npz
    target: diagonal
    shrinkage: cross_validate
    beta_prior:
    - 2
    - 2
    tag: two
    linear_nuisance:
      powers:
      - 2
      sigma: 1
    prediction:
      kind: linear
      design: design.txt
      params:
      - theta0
      - theta1
    digest:
      format: 1
      bins: 8
      n_sims: 20
      data: xa68b8ca3fef1908d
      select: x6e48a4894ec5dd98
      coordinates: xd58ae9f243c2e20c
      design: x8d26e34a8f2b5c58
      derivatives: xbf6906345362a7a2
      covariance: x578f65c18cfdaa67
    stop_at_error: true
    speed: 20000
    type: []
    version: null
    class: cobaya_shrinkage.ShrinkageLikelihood
    input_params:
    - theta0
    - theta1
    output_params:
    - alpha_two
    - quad_two
params:
  theta0:
    prior:
      min: -8
      max: 8
    ref:
    - 0
    - 0.1
    proposal: 0.3
  theta1:
    prior:
      min: -8
      max: 8
    ref:
    - 1
    - 0.1
    proposal: 0.3
  alpha_shrink:
    prior:
      dist: beta
      a: 2.0
      b: 2.0
      min: 0
      max: 1
    ref:
      dist: beta
      a: 4.15
      b: 3.86
      min: 0
      max: 1
    proposal: 0.224
    latex: \alpha_{\mathrm{shrink}}
  quad_shrink:
    derived: true
    latex: q_{\mathrm{shrink}}
  alpha_two:
    derived: true
    min: 0
    max: 1
    latex: \alpha_{\mathrm{two}}
  quad_two:
    derived: true
    latex: q_{\mathrm{two}}
sampler:
  mcmc:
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
    max_samples: 60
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
      - - theta0
        - theta1
    - - 1
      - - alpha_shrink
    callback_function: null
    callback_every: null
    seed: 1
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.5.4
output: run
version: 3.5.4
