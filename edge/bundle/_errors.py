from firmware_bridge import GlucastError


class BundleError(GlucastError):
    """A model bundle is missing, damaged or too new."""


class UnknownModelError(BundleError):
    """No shipped bundle has this name, and it is no path."""
