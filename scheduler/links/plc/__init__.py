"""Links to PLCs over Modbus TCP and OPC UA. Only `modbus` and the `opcua` modules need an extra."""
