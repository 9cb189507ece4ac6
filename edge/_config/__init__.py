"""The configuration file that the daemon and the bedside share."""
