"""What both papers share: above all, our stand-in for Katsushika ward and its outages."""

WARD = {"outside_coverage": False, "availability": "gradient"}
STAND_IN = (
    "Katsushika ward is a stand-in, unless a map is given: 190 shelters and 30 stations, uniform "
    "in 5 by 7 km. After 24 hours, availability runs from 52% in the south-west to 98% in the "
    "north-east."
)
TIMINGS = (
    "These are the times of our programs. The machine's load moves them by more than their "
    "intervals show."
)
