# The stack on a radio in place of the demo. With no variables it is for the USRPs of stations/usrp.toml:
#   docker compose -f deploy/compose.yml -f deploy/compose.radio.yml up --build
# The host needs udev/70-gnss-sqm.rules. docs/radios.md has the packages of each radio.
services:
  receiver:
    build:
      args:
        SOAPY_MODULES: ${SOAPY_MODULES:-soapysdr0.8-module-uhd uhd-host}
    command: [run, --config, /etc/station.toml, --http, "0.0.0.0:9478", --zmq, "tcp://0.0.0.0:5556"]
    volumes:
      - ${STATION_FILE:-./stations/usrp.toml}:/etc/station.toml:ro
      - station:/var/lib/gnss-sqm
      # The whole folder, since a radio gets a new node when its firmware loads or it is plugged in again.
      - /dev/bus/usb:/dev/bus/usb
    device_cgroup_rules: ["c 189:* rmw"]
    # The number of the host's group plugdev.
    group_add: ["${PLUGDEV_GID:-46}"]
