from firmware_bridge import GlucastError


class BundleError(GlucastError):
    """A model bundle is missing, damaged or too new."""
