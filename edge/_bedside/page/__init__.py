"""The page for a night table. Of its modules, only `address` is light enough for the daemon."""
