"""Bundles beside the baselines, on the same people and the same moments."""
