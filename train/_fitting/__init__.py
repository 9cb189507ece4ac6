"""From people and a recipe to a finished run."""
