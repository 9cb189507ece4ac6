"""Keras models to bundles."""
