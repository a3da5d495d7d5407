"""Runs Home Assistant's MQTT integration against a broker, and prints its entities as a JSON line on change.

Run by test_real_home_assistant.py, with a Python that has the packages `homeassistant` and `paho-mqtt`.
Standard input gives the broker's address and login; closing it ends the run.
"""

import asyncio
import json
import logging
import sys
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.setup import async_setup_component


def entities_of(hass):
    devices, found = device_registry.async_get(hass), {}
    for entry in entity_registry.async_get(hass).entities.values():
        if (state := hass.states.get(entry.entity_id)) is not None:
            device = devices.async_get(entry.device_id)
            found[entry.unique_id] = {"state": state.state, "device": device.name, **state.attributes}
    return found


async def start(config_dir, broker):
    Path(config_dir, "configuration.yaml").touch()
    hass = core.HomeAssistant(config_dir)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    # Marked as loaded, so that Home Assistant opens no port and does not look at the network.
    hass.config.components.update({"http", "file_upload"})
    await async_setup_component(hass, "mqtt", {})
    await hass.async_start()
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    result = await hass.config_entries.flow.async_configure(flow["flow_id"], broker)
    assert result["type"] == "create_entry", result
    return hass


async def main():
    logging.basicConfig(level=logging.WARNING)
    # This one remarks on the order of Home Assistant's own start-up calls.
    logging.getLogger("homeassistant.helpers.frame").setLevel(logging.ERROR)
    hass = await start(sys.argv[1], json.loads(sys.stdin.readline()))
    closed, shown = asyncio.create_task(asyncio.to_thread(sys.stdin.read)), None
    while not closed.done():
        if (entities := entities_of(hass)) != shown:
            print(json.dumps(shown := entities), flush=True)
        await asyncio.sleep(0.05)
    await hass.async_stop()


if __name__ == "__main__":
    asyncio.run(main())
