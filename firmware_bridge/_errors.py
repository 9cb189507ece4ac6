class GlucastError(Exception):
    """A problem that the user can fix. Its text names the cause and is fit to show as it is."""
