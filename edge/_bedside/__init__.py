"""`glucast bedside`: wakes people, and shows them a page. It knows the daemon only by MQTT."""
