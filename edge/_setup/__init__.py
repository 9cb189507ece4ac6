"""`glucast setup`: asks, tries each answer, and writes the configuration and the services."""
