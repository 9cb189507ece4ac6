"""What the commands share: the configuration file, the daemon's settings and the systemd unit."""
