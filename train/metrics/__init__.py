"""How forecasts and warnings are scored. Needs numpy only."""
