"""The ways to wake someone. Each runs by itself, so one that hangs delays no other."""
