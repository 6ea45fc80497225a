"""Crews place relays to reconnect shelters (Wang et al., 2016; Zhong et al., 2017)."""
