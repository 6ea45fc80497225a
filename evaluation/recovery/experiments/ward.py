"""What both papers share: above all, our stand-in for Katsushika ward and its outages."""

WARD = {"outside_coverage": False, "availability": "gradient"}
STAND_IN = (
    "The paper studies Katsushika ward in Tokyo. Unless you give a real map, we use a random "
    "stand-in for the ward, with 190 shelters and 30 base stations placed uniformly in an area "
    "of 5 by 7 km. Availability is the chance that a place still has service. At 24 hours after "
    "the earthquake, it ranges from 52% in the south-west to 98% in the north-east."
)
TIMINGS = (
    "These are the running times of our implementations. They vary with the machine's load by "
    "more than the intervals show."
)
