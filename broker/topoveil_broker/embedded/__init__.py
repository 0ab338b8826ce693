"""The broker for a machine that has only Python: amqtt, hardened, in a process of its own.

`link` frames a connection's bytes and bounds its memory, `routes` decides who gets a message, and `server`
has amqtt speak the rest of MQTT.
"""
