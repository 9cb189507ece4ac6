"""The whole chain on one machine, on a virtual clock."""
