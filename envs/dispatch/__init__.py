"""Mobile stations travel between communities on a distance budget (Li et al., 2017)."""
