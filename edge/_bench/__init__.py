"""What Glucast costs on the machine that it runs on."""
