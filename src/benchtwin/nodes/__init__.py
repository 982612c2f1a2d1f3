"""Sensor nodes that publish over MQTT. docs/enose.md describes their messages."""
