theory:
  camb:
    version: 2.0.5
    path: null
    speed: 0.3
    stop_at_error: false
    extra_args: null
    ignore_obsolete: false
    external_primordial_pk: false
    use_non_linear_ratio: false
    renames:
      omegabh2: ombh2
      omegach2: omch2
      omegal: omega_de
      omegak: omk
      yhe: YHe
      yheused: YHe
      YpBBN: Y_p
    input_params:
    - ns
    - As
    - H0
    - ombh2
    - omch2
    - mnu
    output_params: []
likelihood:
  fit:
    path: null
    data:
      file: gg.txt
      coordinate: meanr
      columns:
      - xim
    mocks: null
    covariance:
    - - 1.0
      - 0.0
      - 0.0
    - - 0.0
      - 1.0
      - 0.0
    - - 0.0
      - 0.0
      - 1.0
    n_sims: 999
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
      kind: angular
      nonlinear: false
      k_max: 1
      calibration: 0.1
      tracers:
        b:
          shear: nz.txt
      pairs: all
      statistic: xi
      edges:
      - 0.066667
      - 0.167989
      - 0.423307
      - 1.066667
    digest:
      format: 1
      bins: 3
      n_sims: 999
      data: x93986deff030885b
      select: x8eae478291dd984e
      coordinates: xa253ebe5c6cb44d7
      covariance: xede5ecad3841e73b
      grid: xa253ebe5c6cb44d7
      series: x493de3ead6feb373
      distributions: x1ee7fbda1410c5b1
      edges: x3247dfff730fca10
    stop_at_error: true
    speed: 20000
    type: []
    version: null
    class: cobaya_shrinkage.ShrinkageLikelihood
    input_params:
    - m_b
    output_params:
    - alpha_shrink
    - quad_shrink
params:
  H0:
    value: 70
  ombh2:
    value: 0.022
    renames:
    - omegabh2
  omch2:
    value: 0.12
    renames:
    - omegach2
  ns:
    value: 0.96
  As:
    value: 2.1e-09
  mnu:
    value: 0
  m_b:
    prior:
      dist: norm
      loc: 0.0
      scale: 0.1
    ref:
      dist: norm
      loc: 0.0
      scale: 0.05
    proposal: 0.01
    latex: m_{\mathrm{b}}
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
    max_samples: 40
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
      - - m_b
    callback_function: null
    callback_every: null
    seed: 1
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.6.2
output: treecorr
version: 3.6.2
