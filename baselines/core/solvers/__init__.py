"""What all offline solvers share."""
