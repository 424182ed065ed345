theory:
  camb:
    version: 2.0.5
    path: null
    speed: 0.3
    stop_at_error: false
    extra_args:
      halofit_version: takahashi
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
      file: data.txt
      coordinate: 0
    mocks: null
    covariance: S.txt
    n_sims: 1000
    covariance_scale: 1
    covariance_has_hartlap: false
    select: null
    form: hartlap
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
      statistic: cl
      pairs: auto
      k_max: 1
      tracers:
        a:
          shear: nz.txt
      edges:
      - 2.0
      - 37.0
      - 118.0
      - 400.0
      calibration: 0.02
    digest:
      format: 1
      bins: 3
      n_sims: 1000
      data: xe95d986579382666
      select: x8eae478291dd984e
      coordinates: x2a6445539bdd74fd
      covariance: x737b80a50c9f8742
      grid: x2a6445539bdd74fd
      series: x493de3ead6feb373
      distributions: x327ad5dd94d32a6c
      edges: xe1983c53aafc51ba
    stop_at_error: true
    speed: 20000
    type: []
    version: null
    class: cobaya_shrinkage.ShrinkageLikelihood
    input_params:
    - m_a
    output_params:
    - alpha_shrink
    - quad_shrink
params:
  H0:
    value: 67
  ombh2:
    value: 0.0224
    renames:
    - omegabh2
  omch2:
    value: 0.12
    renames:
    - omegach2
  ns:
    value: 0.965
  As:
    value: 2.1e-09
  mnu:
    value: 0.06
  m_a:
    prior:
      dist: norm
      loc: 0.0
      scale: 0.02
    ref:
      dist: norm
      loc: 0.0
      scale: 0.01
    proposal: 0.002
    latex: m_{\mathrm{a}}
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
    max_tries: 10000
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
      - - m_a
    callback_function: null
    callback_every: null
    seed: 1
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.6.2
output: broad_band
version: 3.6.2
