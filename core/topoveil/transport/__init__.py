"""Connects a party's state machine to an MQTT broker."""
