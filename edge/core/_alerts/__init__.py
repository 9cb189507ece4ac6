"""When an alert sounds, repeats and clears."""
