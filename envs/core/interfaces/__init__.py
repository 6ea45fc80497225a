"""The PettingZoo and Gymnasium environments, each written once for all problems."""
