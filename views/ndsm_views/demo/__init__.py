"""A story in two runs, played over MQTT and told on the dashboard."""
