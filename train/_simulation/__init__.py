"""Simulated people, from simglucose."""
