"""The daemon's links to the plant: MQTT here, and Modbus TCP and OPC UA in `plc`."""
