"""The page for a night table. Of its modules, only `address` loads no web server."""
