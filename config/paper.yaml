# The whole campaign of Endres et al., arXiv:1510.04675, with its parameters. It needs a cluster:
# price it with `retherm plan`. The manual's page Config keys explains the keys, and its evidence
# on the paper says which of them the paper leaves open.
name: paper
prolongation: ape
heatbath: {overrelax: 0, trials: 100}
hmc: {integrator: leapfrog, warmup: 24}
measure: {tolerance: 0.01, precision: double, charges: [q_3loop]}
analysis: {exponentials: 2, acceptance: 0.7}
jobs: {segment: 500, fields: 10}

spacings:
  a20:
    lattice: 12^3x24
    beta: 5.626
    t0: 0.73
    hmc_steps: 37
    target: {size: 385, thermalize: 1500, separation: 100, overrelax: 10, trials: 1, flow_to: 40}
    fixed_step: {fields: 385, step: 0.01}
    interpolation: {fields: 385}
    topology: {fields: 385}
    autocorrelation:
      heatbath: {measurements: 5000, every: 1, block: 50}
      hmc: {measurements: 9000, every: 1, block: 50}
    tuning: {fields: 100}
  a14:
    lattice: 16^3x36
    beta: 5.78
    t0: 1.39
    hmc_steps: 54
    target: {size: 385, thermalize: 1500, separation: 100, overrelax: 10, trials: 1, flow_to: 25}
    fixed_step: {fields: 385, step: 0.01}
    interpolation: {fields: 385}
    topology: {fields: 385}
    autocorrelation:
      heatbath: {measurements: 12000, every: 1, block: 100}
      hmc: {measurements: 24000, every: 1, block: 100}
    tuning: {fields: 100}
  a10:
    lattice: 24^3x48
    beta: 5.96
    t0: 2.79
    hmc_steps: 75
    target: {size: 185, thermalize: 1500, separation: 100, overrelax: 10, trials: 1, flow_to: 14}
    fixed_step: {fields: 185, step: 0.01}
    interpolation: {fields: 185}
    topology: {fields: 185}
    autocorrelation:
      heatbath: {measurements: 8000, every: 4, block: 100}
      hmc: {measurements: 12000, every: 4, block: 100}
    thermalization:
      coarse: a20
      flow_times: [0.25, 0.5, 1, 2, 3, 4]
      loops: [3x3, 4x4, 5x5]
      heatbath: {streams: 24, updates: 400, every: 10, fit_from: 60}
      hmc: {streams: 24, updates: 500, every: 10, fit_from: 80}
    tuning: {fields: 100}
  a07:
    lattice: 32^3x72
    beta: 6.17
    t0: 5.49
    hmc_steps: 105
    target: {size: 185, thermalize: 1500, separation: 100, overrelax: 10, trials: 1, flow_to: 8}
    fixed_step: {fields: 185, step: 0.01}
    interpolation: {fields: 185}
    topology: {fields: 185}
    autocorrelation:
      heatbath: {measurements: 9000, every: 8, block: 300}
      hmc: {measurements: 9000, every: 8, block: 300}
    thermalization:
      coarse: a14
      flow_times: [0.25, 0.5, 1, 2, 3, 4]
      loops: [4x4, 6x6, 7x7]
      heatbath: {streams: 24, updates: 1000, every: 25, fit_from: 150, fit_chi_from: 50}
      hmc: {streams: 24, updates: 1500, every: 30, fit_from: 150, fit_chi_from: 120}
    tuning: {fields: 100}
