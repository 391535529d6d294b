#!/bin/sh
# Makes the password file from the environment, so that none is kept beside the configuration.
set -eu
umask 077
printf 'steadyhub:%s\nplant:%s\n' "$STEADYHUB_MQTT_PASSWORD" "$PLANT_MQTT_PASSWORD" > /tmp/passwords
mosquitto_passwd -U /tmp/passwords
exec mosquitto -c /mosquitto/config/mosquitto.conf
