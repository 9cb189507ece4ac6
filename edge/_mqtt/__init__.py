"""Everything that knows about MQTT."""
