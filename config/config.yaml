# The default campaign: the paper's study in small. The manual's page Config keys explains them all.

# name: my-study        # results go to <output>/<name>; without a name, to <output>/<algorithm>
output: results
# seed: 1               # by default it follows from the name

lattice: 12^4           # also [12, 12, 12, 24] or 12^3x24; t is last
beta: 5.96              # a = 0.10 fm
algorithm: heatbath     # or hmc
starts: [hot, cold, r-II]   # also r-I
streams: 5              # N_s, for each start
updates: 48             # the length of each stream
prolongation: converged # or ape, the paper's recipe

heatbath:
  overrelax: 3          # sweeps after each heat-bath sweep; the paper's study has 0
  precision: single     # of those sweeps; or double
  trials:               # the paper's cap N_hb; empty is none

hmc:
  steps: auto           # or a number, for a trajectory of unit length
  acceptance: 0.7       # what auto aims for
  integrator: leapfrog  # or omf2, omf4
  warmup: 24            # first trajectories that skip the accept step

# The parents of r-II.
coarse:
  lattice: 6^4
  beta: 5.626           # a = 0.20 fm
  overrelax: 4
  thermalize: 200
  separation: 20
  # files: my ensemble/cfg_*   # existing fields instead, in any format

# Equilibrated fine fields, which are restricted to give the parents of r-I.
target:
  overrelax: 4
  thermalize: 60
  separation: 15
  per_chain: 6

# One conventional stream, for equilibrium values and autocorrelation times.
reference:
  thermalize: 120
  updates: 480
  every: 12

# The fields that are kept from each r-II stream.
ensemble:
  size: 1               # N_e
  rethermalize: 240     # the update of the first: it takes this long to bound the bias
  separation: 24
  format: hdf5          # or also nersc, ildg, scidac, milc, openqcd

measure:
  every: 12
  flow_times: [0.25, 0.5, 1, 1.15] # in units of the nominal t0
  integrator: stabilized # or adaptive, with a tolerance
  precision: single     # of the flow; or double
  charges: [q_clover]   # also q_3loop, the paper's, and q_5li; the first is analysed
  loop: [4, 4]

analysis:
  exponentials: 2
  fit_from: 6

jobs:
  segment: 500          # the most updates in one job
  checkpoint_minutes: 10
