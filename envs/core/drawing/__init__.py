"""What all problems' pictures share."""
