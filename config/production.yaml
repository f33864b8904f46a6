# A production: it makes a fine ensemble, and checks that the fields are in equilibrium.
# The manual's tutorial goes through one, and its page Config keys explains them all.
mode: production
name: production        # results go to <output>/<name>
output: results
# seed: 1               # by default it follows from the name

beta: 6.13              # the target: a coupling 6/g² (for symanzik, 3/5 of MILC's or Chroma's),
spacing:                # or else a spacing in fm, with r0 = 0.5 fm
lattice: 16^4           # 1.2 fm
# nc: 3                 # the N of SU(N), from 2 to 8. Any other N needs another beta = 2N/g².
action: wilson          # or symanzik, iwasaki, dbw2, or a value of c1
boundary: periodic      # or open, in time
fields: 64              # the size of the ensemble, which the price splits into streams
# streams: 32           # N_s, if you want to choose it: where Q is frozen, each is one sample of Q

topology:
  sectors: auto         # or published, inherited, or a list of charges such as [0]
  q2:                   # your own <Q²> of the integer charge, in place of the published one

ensemble:
  # size: 2             # N_e, the fields from each stream, if you want to choose it
  rethermalize: auto    # until the verdict passes; or a number of updates
  cap: auto             # the most updates that auto waits
  separation: auto      # updates between a stream's fields
  format: hdf5          # or also nersc, ildg, scidac, milc, openqcd
  keep: all             # or export, for no HDF5 copy; or none, to keep only the measurements

# All else follows from the target. `retherm plan` shows the levels and the price.
levels: auto            # or a number; 1 gives ordinary streams
coarse:
  # action: iwasaki     # the default, but wilson if the coarsest spacing is under 0.1 fm
  matching: auto        # chi for iwasaki; or r0, t0, pilot. The paper's recipe is wilson with r0.
