# A production: it makes a fine ensemble, and checks that the fields are in equilibrium.
# docs/tutorial.md goes through one, and docs/config.md explains every key.
mode: production
name: production        # results go to <output>/<name>
output: results
# seed: 1               # by default it follows from the name

beta: 6.13              # the target: a coupling 6/g² (for symanzik, 3/5 of MILC's or Chroma's),
spacing:                # or else a spacing in fm, with r0 = 0.5 fm
lattice: 16^4           # 1.2 fm
action: wilson          # or symanzik, iwasaki, dbw2, or a value of c1
boundary: periodic      # or open, in time
streams: 32             # N_s: where topology is frozen, each is one sample of Q

topology:
  sectors: auto         # or published, inherited, or a list of charges such as [0]
  q2:                   # your own <Q²> of the integer charge, in place of the published one

ensemble:
  size: 2               # N_e, the fields from each stream
  rethermalize: auto    # until the verdict passes; or a number of updates
  cap: auto             # the most updates that auto waits
  separation: auto      # updates between a stream's fields
  format: hdf5          # or also nersc, ildg, scidac, milc, openqcd

# All else follows from the target. `retherm plan` shows the levels and the price.
levels: auto            # or a number; 1 gives ordinary streams
coarse:
  # action: iwasaki     # the default, but wilson if the coarsest spacing is under 0.1 fm
  matching: auto        # chi for iwasaki; or r0, t0, pilot. The paper's recipe is wilson with r0.
