"""Model bundles: a zip of a TFLite model and a JSON manifest."""

from ._reader import Bundle, BundleError, UnknownModelError, load_bundle, shipped_names

__all__ = ["Bundle", "BundleError", "UnknownModelError", "load_bundle", "shipped_names"]
