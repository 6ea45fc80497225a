"""Reruns the papers' figures, and judges their claims. Internal: see docs/reproducing.md."""
