theory: null
likelihood:
  fit:
    path: null
    data:
      file: data.txt
      coordinate: 0
      columns:
      - 1
    mocks: mocks.txt
    covariance: null
    n_sims: null
    covariance_scale: 1
    covariance_has_hartlap: false
    select: null
    form: calibrated
    n_params: null
    derivatives: null
    target: smooth
    shrinkage: cross_validate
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
      bins: 12
      n_sims: 30
      data: x702730301cfc7a3b
      select: xe1f27cb7b209873c
      coordinates: x71c91dd9b66b5835
      mocks: xfe7674ada39ce0ba
      series: x6d93833bb0eb62e3
      design: xbc8489c698889f67
    stop_at_error: true
    speed: 20000
    type: []
    version: null
    class: cobaya_shrinkage.ShrinkageLikelihood
    input_params:
    - theta0
    - theta1
    output_params:
    - alpha_shrink
    - quad_shrink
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
    max_samples: 100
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
    callback_function: null
    callback_every: null
    seed: 1
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.6.2
output: calibrated_smooth
version: 3.6.2
