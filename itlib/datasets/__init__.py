"""Where markets come from: the catalogue of real data sets, a reader's files, and the simulator."""
