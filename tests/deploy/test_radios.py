"""What the deployed files must give a radio."""

import re
from pathlib import Path

import pytest
import yaml

from frontends.soapy.drivers import DRIVERS

ROOT = Path(__file__).parents[2]


def text_of(name):
    lines = (ROOT / "deploy" / name).read_text().splitlines()
    return "\n".join(line for line in lines if not line.startswith("#"))


def in_unit(key):
    return re.findall(rf"^{key}=(.*)$", text_of("gnss-sqm.service"), re.MULTILINE)


def test_the_unit_has_a_home_and_a_copy_of_its_key_and_starts_without_one():
    assert f"HOME=/var/lib/{in_unit('StateDirectory')[0]}" in " ".join(in_unit("Environment")).split()
    ((name, path),) = (value.split(":") for value in in_unit("LoadCredential"))
    assert Path(path) == Path(in_unit("ExecStart")[0].split()[-1]).with_name(name)
    assert [value.split(":")[0] for value in in_unit("SetCredential")] == [name]


def test_the_udev_rules_open_every_radio_to_the_units_group():
    (group,) = in_unit("SupplementaryGroups")
    rule = r'SUBSYSTEM=="usb", ATTR{idVendor}=="(\w+)", ATTR{idProduct}=="(\w+)", '
    rule += f'GROUP="{group}", MODE="0660"'
    lines = filter(None, text_of("udev/70-gnss-sqm.rules").splitlines())
    granted = {":".join(re.fullmatch(rule, line).groups()) for line in lines}
    assert granted == {usb_id for driver in DRIVERS for usb_id in driver.usb_ids}


def test_the_container_sees_usb_nodes_that_appear_later_and_has_a_b210s_images():
    receiver = yaml.safe_load(text_of("compose.radio.yml"))["services"]["receiver"]
    assert "/dev/bus/usb:/dev/bus/usb" in receiver["volumes"] and "devices" not in receiver
    assert receiver["device_cgroup_rules"] == ["c 189:* rmw"]
    assert " ".join(DRIVERS[0].packages) in receiver["build"]["args"]["SOAPY_MODULES"]
    assert "uhd_images_downloader -t b2xx" in text_of("Dockerfile")


@pytest.mark.parametrize("driver", DRIVERS, ids=lambda driver: driver.name)
def test_the_manual_names_each_drivers_packages(driver):
    packages = f"`{' '.join(driver.packages)}`" if driver.packages else "None"
    assert f"| `{driver.name}` | {packages} |" in (ROOT / "docs/radios.md").read_text()
