"""The page that `glucast report` writes. Needs numpy only."""
