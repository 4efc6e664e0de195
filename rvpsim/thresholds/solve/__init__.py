"""The solvers of thresholds, and the searches and checks that are built on them."""
