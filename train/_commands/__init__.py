"""The desktop subcommands of `glucast`."""
