"""What the core and its subscribers both speak of. No numpy, so that a subscriber stays small."""
