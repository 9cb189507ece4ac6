"""The long-running process around the core."""
